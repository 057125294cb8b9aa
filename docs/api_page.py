"""A hook for MkDocs, which fills the API page with the docstring of every public name."""

import inspect

import macrorep

_MARK = "<!-- every public name -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    named = (getattr(macrorep, name) for name in macrorep.__all__)
    defined = (inspect.unwrap(item) for item in named if callable(item))
    return markdown.replace(_MARK, "\n\n".join(f"::: {d.__module__}.{d.__name__}" for d in defined))
