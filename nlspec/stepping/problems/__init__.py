"""What is stepped: a user's equation, checked, and laid out in a transform's modes or on a body's inside points."""
