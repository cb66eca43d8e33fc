"""A real git repository, so that ids and archives are git's own."""

import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Entry:
    mode: str
    kind: str
    id: str
    size: int
    name: str


@dataclass(frozen=True)
class Repository:
    path: Path

    def git(self, *arguments: str) -> bytes:
        """Raises LookupError for what the repository does not have."""
        done = subprocess.run(["git", "-C", str(self.path), *arguments], capture_output=True, check=False)
        if done.returncode != 0:
            raise LookupError(done.stderr)
        return done.stdout

    def commit(self, ref: str) -> str:
        return self.git("rev-parse", "--verify", f"{ref}^{{commit}}").decode().strip()

    def archive(self, ref: str, top: str, *paths: str) -> bytes:
        return self.git("archive", "--format=tar.gz", f"--prefix={top}/", ref, *paths)

    def file(self, ref: str, path: str) -> bytes:
        return self.git("cat-file", "blob", f"{ref}:{path}")

    def entries(self, tree: str, recursive: bool = False) -> list[Entry]:
        """The entries of sub-folders have their paths within `tree` as names."""
        return _entries(self, self.git("rev-parse", "--verify", tree).decode().strip(), recursive)


@cache
def _entries(repository: Repository, tree: str, recursive: bool) -> list[Entry]:
    found = []
    for line in repository.git("ls-tree", "-lzrt" if recursive else "-lz", tree).decode().split("\0")[:-1]:
        facts, name = line.split("\t", 1)
        mode, kind, blob, size = facts.split()
        found.append(Entry(mode, kind, blob, 0 if size == "-" else int(size), name))
    return found
