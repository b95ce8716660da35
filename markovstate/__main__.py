"""`python -m markovstate`."""

from .cli import main

main()
