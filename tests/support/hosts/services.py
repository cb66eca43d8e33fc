"""The parts of each service's documented API that reading a folder uses. All hold the one repository `acme/shop`."""

import json
import re
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass, field
from email.message import Message
from pathlib import PurePosixPath
from urllib.parse import unquote, urlencode
from xml.sax.saxutils import escape

from repository import Entry, Repository

TOKEN = "s3cret-token"
BEARER = f"Bearer {TOKEN}"
BASIC = "Basic " + b64encode(f"user:{TOKEN}".encode()).decode()


@dataclass
class Request:
    repository: Repository
    origin: str
    other_origin: str
    path: str
    query: dict[str, str]
    headers: Message


@dataclass
class Answer:
    body: bytes = b""
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)


def as_json(value: object, status: int = 200) -> Answer:
    return Answer(json.dumps(value).encode(), status, {"Content-Type": "application/json"})


def redirect(url: str) -> Answer:
    return Answer(status=302, headers={"Location": url})


def github(request: Request, rest: str) -> Answer:
    repository, accept = request.repository, request.headers["Accept"]
    if "User-Agent" not in request.headers:
        return as_json({"message": "Request forbidden by administrative rules"}, 403)
    if "Authorization" not in request.headers:
        raise LookupError
    if request.headers["Authorization"] not in (BEARER, BASIC):
        return as_json({"message": "Bad credentials"}, 401)
    match unquote(rest).split("/", 1):
        case ["commits", ref] if accept == "application/vnd.github.sha":
            return Answer(repository.commit(ref).encode())
        case ["git", tree] if tree.startswith("trees/"):
            entries = repository.entries(tree.removeprefix("trees/"), "recursive" in request.query)
            items = [{"path": e.name, "mode": e.mode, "type": e.kind, "sha": e.id, "size": e.size} for e in entries]
            return as_json({"tree": items, "truncated": False})
        case ["tarball", ref]:
            return redirect(f"{request.other_origin}/codeload/{repository.commit(ref)}?token=temporary")
        case ["contents", path] if accept == "application/vnd.github.raw":
            return Answer(repository.file(request.query.get("ref", "HEAD"), path))
    raise LookupError


def codeload(request: Request, commit: str) -> Answer:
    return Answer(request.repository.archive(commit, f"acme-shop-{commit[:7]}"))


def gitlab_entry(entry: Entry, path: PurePosixPath) -> dict[str, str]:
    return {"id": entry.id, "name": path.name, "path": str(path), "type": entry.kind, "mode": entry.mode}


def gitlab(request: Request, rest: str) -> Answer:
    repository, query = request.repository, request.query
    if request.headers["PRIVATE-TOKEN"] != TOKEN:
        return as_json({"message": "401 Unauthorized"}, 401)
    match [unquote(part) for part in rest.split("/")]:
        case ["commits"]:
            return as_json([{"id": repository.commit(query.get("ref_name", "HEAD"))}])
        case ["commits", ref]:
            return as_json({"id": repository.commit(ref)})
        case ["tree"]:
            folder = PurePosixPath(query.get("path", ""))
            tree = f"{query.get('ref', 'HEAD')}:{query.get('path', '')}"
            entries = repository.entries(tree, query.get("recursive") == "true")
            start = [e.id for e in entries].index(query["page_token"]) + 1 if "page_token" in query else 0
            page = entries[start : start + min(int(query.get("per_page", 20)), 100)]
            answer = as_json([gitlab_entry(entry, folder / entry.name) for entry in page])
            if start + len(page) < len(entries):
                following = urlencode(query | {"page_token": page[-1].id})
                answer.headers["Link"] = f'<{request.origin}{request.path}?{following}>; rel="next"'
            return answer
        case ["archive.tar.gz"]:
            paths = [query["path"]] if "path" in query else []
            return Answer(repository.archive(query.get("sha", "HEAD"), "shop-archive", *paths))
        case ["files", path, "raw"]:
            return Answer(repository.file(query.get("ref", "HEAD"), path))
    raise LookupError


def bitbucket(request: Request, rest: str) -> Answer:
    repository, query = request.repository, request.query
    if request.headers["Authorization"] not in (BEARER, BASIC):
        return as_json({"type": "error", "error": {"message": "Token is invalid"}}, 401)
    match unquote(rest).split("/", 3)[1:]:
        case []:
            return as_json({"mainbranch": {"name": "main"}})
        case ["commits"]:
            return as_json({"values": [{"hash": repository.commit(query["include"])}]})
        case ["get", name]:
            return codeload(request, name.removesuffix(".tar.gz"))
        case ["src", commit, path] if path and not path.endswith("/"):
            return Answer(repository.file(commit, path))
        case ["src", commit, path]:
            depth = int(query.get("max_depth", 1))
            entries = [e for e in repository.entries(f"{commit}:{path}", True) if e.name.count("/") < depth]
            start = int(query.get("page", 0))
            end = start + min(int(query.get("pagelen", 10)), 100)
            values = [
                {
                    "type": "commit_file" if e.kind == "blob" else "commit_directory",
                    "path": path + e.name,
                    "size": e.size,
                    "attributes": ["link"] if e.mode == "120000" else [],
                }
                for e in entries[start:end]
            ]
            following = f"{request.origin}{request.path}?{urlencode(query | {'page': str(end)})}"
            return as_json({"values": values} | ({"next": following} if end < len(entries) else {}))
    raise LookupError


def download(request: Request, name: str) -> Answer:
    """A web server with the files beside the repository."""
    if request.headers["Authorization"] not in (BEARER, BASIC) and request.query.get("signature") != TOKEN:
        return Answer(b"<html>Sign in</html>", 401)
    return Answer((request.repository.path.parent / name).read_bytes())


def storage(request: Request, key: str) -> Answer:
    """Cloud Storage's XML API, over the working tree. A service account signs a token of its own."""
    authorization = request.headers.get("Authorization", BEARER)
    if authorization != BEARER and not authorization.startswith("Bearer eyJ"):
        return Answer(b"<Error><Code>AuthenticationRequired</Code><Message>Invalid.</Message></Error>", 401)
    root = request.repository.path
    if key.strip("/"):
        headers = {"Last-Modified": "Thu, 01 Jan 2026 00:00:00 GMT", "ETag": '"1"'}
        return Answer((root / unquote(key).lstrip("/")).read_bytes(), headers=headers)
    prefix, after = request.query.get("prefix", ""), request.query.get("continuation-token", "")
    if request.query.get("delimiter") == "/":
        paths = list((root / prefix).glob("*"))
    else:
        paths = [path for path in (root / prefix).glob("**/*") if path.is_file()]
    names = sorted(name for path in paths if (name := str(path.relative_to(root))) > after)
    parts = [f"<NextContinuationToken>{escape(names[999])}</NextContinuationToken>"] if len(names) > 1000 else []
    for name in names[:1000]:
        if (root / name).is_dir():
            parts.append(f"<CommonPrefixes><Prefix>{escape(name)}/</Prefix></CommonPrefixes>")
        else:
            facts = f"<Size>{(root / name).stat().st_size}</Size><LastModified>2026-01-01T00:00:00.000Z</LastModified>"
            parts.append(f"<Contents><Key>{escape(name)}</Key>{facts}</Contents>")
    return Answer(f"<ListBucketResult>{''.join(parts)}</ListBucketResult>".encode())


def google_metadata(request: Request, _: str) -> Answer:
    if request.headers["Metadata-Flavor"] != "Google":
        return Answer(status=403)
    return as_json({"access_token": TOKEN, "expires_in": 3599, "token_type": "Bearer"})


def pod_identity(request: Request, _: str) -> Answer:
    if request.headers["Authorization"] != TOKEN:
        return Answer(status=401)
    keys = {"AccessKeyId": "from-the-agent", "SecretAccessKey": "key", "Token": "session"}
    return as_json(keys | {"Expiration": "2999-01-01T00:00:00Z"})


ROUTES: dict[str, Callable[[Request, str], Answer]] = {
    r"(?:/api/v3)?/repos/acme/shop/(.*)": github,
    r"/codeload/(.*)": codeload,
    r"/api/v4/projects/(?:7|acme%2Fshop)/repository/(.*)": gitlab,
    r"/2\.0/repositories/acme/shop(.*)": bitbucket,
    r"/acme/shop(/get/.*)": bitbucket,
    r"/downloads/([\w.]+)": download,
    r"/shop(/.*|)": storage,
    r"/computeMetadata/v1/instance/service-accounts/default/(token)": google_metadata,
    r"/v1/(credentials)": pod_identity,
}


def answer(request: Request) -> Answer:
    for pattern, service in ROUTES.items():
        if found := re.fullmatch(pattern, request.path):
            try:
                return service(request, found[1])
            except (LookupError, FileNotFoundError):
                break
    return as_json({"message": "Not Found"}, 404)
