"""The program's entry point. It imports nothing before it is ready to answer Ctrl-C."""

import gc
import sys


def main() -> int:
    try:
        from relplan.interrupts import run_interruptibly

        return run_interruptibly(_run_command)
    except KeyboardInterrupt:
        print("relplan: Interrupted.", file=sys.stderr)
        return 130


def _run_command() -> int:
    # Start-up makes many objects and little garbage, so frequent collections would only slow it.
    gc.set_threshold(100_000)
    from relplan import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
