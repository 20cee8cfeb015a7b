"""Lists the built-in families in the API reference, so that a new one needs no line there."""

from jaxmix.registry import FAMILIES

ENTRY = "::: jaxmix.families.{}\n    options: {{members: false}}\n"


def on_page_markdown(markdown, **_):
    entries = (ENTRY.format(place) for place in FAMILIES.values())
    return markdown.replace("<!-- built-in families -->", "\n".join(entries))
