"""`python -m rwsp` is the `rwsp` command."""

from rwsp.cli import main

main()
