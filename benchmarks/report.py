"""What the benchmarks share: their arguments, and tables in Markdown."""

import argparse
from pathlib import Path


def parser_for(doc, data=True):
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    if data:
        parser.add_argument("--data", type=Path, required=True, help="the folder of test data")
    return parser


def print_tables(doc, *tables):
    """Call each function with the data folder, or only the one that the command line names."""
    named, parser = {table.__name__: table for table in tables}, parser_for(doc)
    parser.add_argument("--only", choices=named)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else named:
        named[name](arguments.data)


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    texts = [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(texts)} |", flush=True)
