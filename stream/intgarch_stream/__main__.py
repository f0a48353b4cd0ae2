"""The entry point, which imports nothing before it can answer Ctrl-C without a traceback."""

import sys

_INTERRUPTED = 130


def main() -> None:
    try:
        from intgarch_stream.cli import app

        app.main()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)


if __name__ == "__main__":
    main()
