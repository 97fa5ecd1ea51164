"""`python -m zoo` is the `myozoo` command, for launchers such as torchrun."""

from zoo.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
