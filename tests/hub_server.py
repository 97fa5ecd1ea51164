"""A stand-in for the parts of the Hugging Face Hub's HTTP API that myozoo uses."""

import base64
import hashlib
import json
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "hf_test"


class Hub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.repositories = {}  # name -> {"private": bool, "commits": {revision: {path: bytes}}}
        self.large_files = {}
        self.damage_next_weights = False


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, content, status=200, **headers):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    @property
    def authorised(self):
        return self.headers.get("Authorization") == f"Bearer {TOKEN}"

    @property
    def body(self):
        return self.rfile.read(int(self.headers["Content-Length"]))

    def do_GET(self):
        pattern = r"(?:/api/models)?/([^/]+/[^/?]+)(?:/resolve/([^/]+)/(.+))?"
        name, revision, path = re.match(pattern, self.path).groups()
        repository = self.server.repositories.get(name)
        if not repository or (repository["private"] and not self.authorised):
            return self.reply({}, 404, X_Error_Code="RepoNotFound")
        if not revision:
            return self.reply({"id": name, "private": repository["private"]})
        commits = repository["commits"]
        commit = list(commits)[-1] if revision == "main" else revision
        if commit not in commits:
            return self.reply({}, 404, X_Error_Code="RevisionNotFound")
        if path not in commits[commit]:
            return self.reply({}, 404, X_Error_Code="EntryNotFound", X_Repo_Commit=commit)
        content = commits[commit][path]
        etag = hashlib.sha256(content).hexdigest()
        if self.command == "GET" and "safetensors" in path and self.server.damage_next_weights:
            content, self.server.damage_next_weights = content[::-1], False
        return self.reply(content, ETag=f'"{etag}"', X_Repo_Commit=commit)

    do_HEAD = do_GET

    def do_PUT(self):
        self.server.large_files[self.path.rpartition("/")[2]] = self.body
        self.reply({})

    def do_POST(self):
        body, url = self.body, self.server.url
        if not self.authorised:
            return self.reply({"error": "Invalid username or password."}, 401)
        if "/commit/" in self.path:
            return self.commit([json.loads(line) for line in body.splitlines()])
        request = json.loads(body)
        if self.path.endswith("/repos/create"):
            name = f"{request['organization']}/{request['name']}"
            status = 409 if name in self.server.repositories else 200
            private = request.get("private") or request.get("visibility") == "private"
            self.server.repositories.setdefault(name, {"private": private, "commits": {}})
            return self.reply({"url": f"{url}/{name}"}, status)
        if "/preupload/" in self.path:
            for file in request["files"]:
                large = file["path"].endswith(".safetensors")
                file.update(uploadMode="lfs" if large else "regular", shouldIgnore=False)
        if self.path.endswith("/objects/batch"):
            for item in request["objects"]:
                item["actions"] = {"upload": {"href": f"{url}/large/{item['oid']}"}}
        return self.reply(request)

    def commit(self, lines):
        name = "/".join(self.path.split("/")[3:5])
        files = {}
        for line in lines:
            value = line["value"]
            if line["key"] == "file":
                files[value["path"]] = base64.b64decode(value["content"])
            elif line["key"] == "lfsFile":
                files[value["path"]] = self.server.large_files[value["oid"]]
        commits = self.server.repositories[name]["commits"]
        commit = hashlib.sha1(f"{name}{len(commits)}".encode()).hexdigest()
        commits[commit] = files
        self.reply({"commitUrl": f"{self.server.url}/{name}/commit/{commit}", "commitOid": commit})
