"""One run of a study's claims serves both their check and the page's errata."""

from collections import Counter
from pathlib import Path

import derive
from derive.claims.reports import errata_table


def checked_errata(name):
    """How many refuted claims are of each kind, once all are as expected and the page agrees."""
    results = derive.claims.check(name)
    errata = errata_table([result for result in results if result.expected == "refuted"])
    page = Path(__file__).parents[2] / "docs/studies" / f"{name.replace('_', '-')}.md"
    assert f"<!-- errata -->\n{errata}<!-- /errata -->" in page.read_text(encoding="utf-8")
    return Counter(result.kind for result in results if result.status == "refuted")
