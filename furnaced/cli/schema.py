import click

from furnaced.cli.common import print_json
from furnaced.daemon.schemas import NAMES, json_schema


@click.command()
@click.argument("name", type=click.Choice(NAMES))
def schema(name: str) -> None:
    """Print the JSON Schema of the site file, or of a topic's payload."""
    print_json(json_schema(name))
