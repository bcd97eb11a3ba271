"""`python -m hpi_pipeline` is `hpi`."""

from hpi_pipeline.commands.app import main

if __name__ == "__main__":
    main()
