"""Fails unless every dependency of the workspace can be used under a permissive licence."""

import json
import re
import subprocess

PERMISSIVE = {
    "0BSD", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0", "CC0-1.0", "ISC", "MIT", "MIT-0",
    "Unicode-3.0", "Unlicense", "Zlib",
}


def is_permissive(expression):
    """Whether an SPDX expression can be satisfied. An exception only grants more."""
    expression = re.sub(r" WITH [\w.-]+", "", expression).replace("/", " OR ")
    while inner := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(inner[0], "MIT" if is_permissive(inner[1]) else "other")
    return any(all(name.strip() in PERMISSIVE for name in choice.split(" AND ")) for choice in expression.split(" OR "))


assert not is_permissive("(MIT OR Apache-2.0) AND LGPL-2.1")
metadata = subprocess.run(["cargo", "metadata", "--format-version=1", "--all-features"], check=True, capture_output=True)
packages = json.loads(metadata.stdout)["packages"]
others = [(package["name"], package["license"]) for package in packages if not is_permissive(package["license"] or "")]
assert not others, others
print(f"all {len(packages)} packages have a permissive licence")
