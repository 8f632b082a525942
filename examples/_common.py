"""What the examples share: `--small` for a quick run, fields with colour bars, and a picture named after the script."""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt

_parser = argparse.ArgumentParser()
_parser.add_argument("--small", action="store_true", help="a quick, coarse run")
_parser.add_argument("-o", "--output", default=f"{Path(sys.argv[0]).stem}.png", help="where to write the picture")
_args = _parser.parse_args()
SMALL = _args.small

plt.rcParams["figure.constrained_layout.use"] = True


def show_field(axes, field, title, label="", **options):
    """Draw a 2-D field, first axis across, beside a colour bar named `label`. The options go to `imshow`."""
    image = axes.imshow(field.T, origin="lower", **options)
    axes.set(title=title, xticks=[], yticks=[])
    axes.figure.colorbar(image, cax=axes.inset_axes([1.03, 0, 0.04, 1])).ax.set_title(label, fontsize="medium")
    return image


def save(figure):
    """Write the picture, and say where."""
    figure.savefig(_args.output, dpi=90)
    print(f"wrote {_args.output}")
