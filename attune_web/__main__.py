"""Runs the command line as `python -m attune_web`."""

import os
import sys

if __name__ == "__main__":
    # `python -m` puts the working folder first, where a user's workflows.py would shadow ours.
    if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(__file__)):
        sys.path.append(sys.path.pop(0))

    from attune_web.cli import main

    main()
