"""`python -m lifecycle`, for when the `lifecycle` command is not on the PATH."""

from lifecycle.cli.app import main

if __name__ == "__main__":
    main()
