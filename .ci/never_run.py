"""Fail if a test was skipped in every run that chose it: never_run.py JUNIT_XML...

A test may skip on one version of Spark, but a missing jar, browser or server must not pass for success.
"""

import sys
from xml.etree import ElementTree

# The public networks are not ours to ship, so a clone may well be without them.
EXCUSED = "the public networks are not at"


def never_run(reports: list[str]) -> dict[str, str]:
    """The reason that each such test gave."""
    ran, skipped = set(), {}
    for case in (case for report in reports for case in ElementTree.parse(report).iter("testcase")):
        name = ".".join(filter(None, (case.get("classname"), case.get("name"))))
        skip = case.find("skipped[@type='pytest.skip']") if case.get("classname") else case.find("skipped")
        if skip is None:
            ran.update((name, case.get("classname")))  # a whole module may have been skipped elsewhere
        elif EXCUSED not in (reason := skip.get("message", "")):
            skipped[name] = reason
    return {name: reason for name, reason in skipped.items() if name not in ran}


if __name__ == "__main__":
    missed = never_run(sys.argv[1:])
    sys.exit("\n".join(f"Never ran: {name} ({reason})" for name, reason in missed.items()) or None)
