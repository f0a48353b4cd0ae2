"""The entry point, which imports nothing before it can answer Ctrl-C without a traceback."""

import gc
import sys

_INTERRUPTED = 130


def main() -> None:
    # Imports make many objects and no garbage; nor is any worth finding at exit.
    gc.set_threshold(10_000)
    try:
        from intgarch_stream.cli import app

        app.main()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
