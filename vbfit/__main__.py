"""Lets `python -m vbfit` stand for the `vbfit` command."""

from vbfit.cli import main

if __name__ == "__main__":
    main()
