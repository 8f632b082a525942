"""What users hand in and see: checks, broadcasting, containers, memory and progress bars. It holds no mathematics.

It may import `compiler`.
"""
