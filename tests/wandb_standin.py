"""A small stand-in for the W&B service, on loopback, that the real client can talk to.

As in the service, ids are a project's own, a deleted one is refused for good, and lists come in
pages. `runs` is keyed by project and id.
"""

import gzip
import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

ENTITY = "tester"


class Conflict(Exception):
    pass


class StandIn:
    def __init__(self):
        self.runs, self.artifacts, self.files, self.views = {}, {}, {}, []
        self.sweeps, self.commands = [], []
        self.unknown = []
        self.outage = None  # "error" or "hang"
        self.hiccups = []  # statuses, such as 429, that answer the next requests
        self.deleted, self.pages = set(), 0
        self.lock = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.standin = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.env = {"WANDB_BASE_URL": self.url, "WANDB_API_KEY": "0" * 40}
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def close(self):
        self.outage = None
        self._server.shutdown()
        self._server.server_close()

    def add_run(self, name, project, **fields):
        blank = {
            "history": [],
            "summary": {},
            "config": "{}",
            "state": "running",
            "jobType": None,
            "tags": [],
        }
        run = self.runs.setdefault((project, name), {"name": name, "project": project, **blank})
        run.update(fields)
        return run

    def delete(self, project, name):
        del self.runs[project, name]
        self.deleted.add((project, name))

    def stream(self, project, name, body):
        if (project, name) in self.deleted:
            raise Conflict(name)
        run, files = self.runs[project, name], body.get("files", {})
        run["state"] = "running"
        if chunk := files.get("wandb-history.jsonl"):
            run["history"][chunk["offset"] :] = map(json.loads, chunk["content"])
        if chunk := files.get("wandb-summary.json"):
            run["summary"] = json.loads(chunk["content"][-1])
        if body.get("complete"):
            run["state"] = {0: "finished", 255: "killed"}.get(body.get("exitcode") or 0, "failed")
        return {"exitcode": None, "limits": {}}

    def answer(self, query, variables):
        operation = re.search(r"(?:query|mutation)\s+(\w+)", query)[1]
        if method := getattr(self, f"_{operation}", None):
            return {"data": method(variables)}
        self.unknown.append((operation, query, variables))
        return {"data": {}}

    def _node(self, run):
        return {
            "id": f"{run['project']}:{run['name']}",
            "name": run["name"],
            "displayName": run.get("displayName", run["name"]),
            "state": run["state"],
            "group": run.get("groupName"),
            "jobType": run["jobType"],
            "config": run["config"],
            "summaryMetrics": json.dumps(run["summary"]),
            "systemMetrics": "{}",
            "historyLineCount": len(run["history"]),
            "historyKeys": {"lastStep": max([-1] + [row["_step"] for row in run["history"]])},
            "tags": run["tags"],
            "description": None,
            "notes": None,
            "sweepName": None,
            "projectId": 1,
            "user": {"name": ENTITY, "username": ENTITY},
            "project": {"id": "1", "name": run["project"], "entity": {"id": "1", "name": ENTITY}},
        }

    def _Viewer(self, _):
        user = {"id": "1", "entity": ENTITY, "username": ENTITY, "name": ENTITY, "flags": "{}"}
        return {"viewer": user | {"teams": {"edges": []}}}

    _GetViewer = _GetDefaultEntity = _Viewer

    def _ServerFeaturesQuery(self, _):
        return {"serverInfo": {"features": []}}

    def _UpsertBucket(self, given):
        fields = {
            k: v
            for k, v in given.items()
            if v and k in ("displayName", "groupName", "jobType", "config", "sweep", "tags")
        }
        project, name = (
            given["id"].split(":") if given.get("id") else (given["project"], given["name"])
        )
        if (project, name) in self.deleted:
            raise Conflict(name)
        run = self.add_run(name, project, **fields)
        return {
            "upsertBucket": {
                "bucket": self._node(run),
                "inserted": True,
                "serverSettings": {"serverMessages": []},
            }
        }

    def _RunResumeStatus(self, given):
        run = self.runs.get((given["project"], given["name"]))
        tail = run and json.dumps([json.dumps(row) for row in run["history"][-1:]])
        counts = {"historyTail": tail, "eventsTail": "[]", "logLineCount": 0, "eventsLineCount": 0}
        bucket = run and self._node(run) | counts | {"wandbConfig": '{"t": 1}'}
        return {
            "model": {
                "id": "1",
                "name": given["project"],
                "entity": {"id": "1", "name": ENTITY},
                "bucket": bucket,
            }
        }

    def _RunStoppedStatus(self, _):
        return {"project": {"run": {"stopped": False}}}

    def _Run(self, given):
        run = self.runs.get((given["project"], given["name"]))
        return {"project": {"internalId": "1", "run": run and self._node(run)}}

    _RunHistoryKeys = _Run

    def _Runs(self, given):
        runs = [run for run in self.runs.values() if run["project"] == given["project"]]
        self.pages += 1
        start = int(given.get("cursor") or 0)
        stop = start + min(given["perPage"], 50)
        edges = [{"node": self._node(run), "cursor": str(i + 1)} for i, run in enumerate(runs)]
        page = {"edges": edges[start:stop], "pageInfo": {"hasNextPage": stop < len(runs)}}
        return {
            "project": {"internalId": "1", "runCount": len(runs), "runs": page} if runs else None
        }

    def _RunParquetHistory(self, given):
        steps = [
            {"_step": row["_step"]}
            for row in self.runs[given["project"], given["runName"]]["history"]
        ]
        return {"project": {"run": {"parquetHistory": {"parquetUrls": [], "liveData": steps}}}}

    def _HistoryPage(self, given):
        history = self.runs[given["project"], given["run"]]["history"]
        rows = [row for row in history if given["minStep"] <= row["_step"] < given["maxStep"]]
        return {"project": {"run": {"history": [json.dumps(row) for row in rows]}}}

    def _CreateRunFiles(self, given):
        files = [
            {"name": n, "uploadUrl": f"{self.url}/run/{given['run']}/{n}"} for n in given["files"]
        ]
        return {"createRunFiles": {"runID": given["run"], "uploadHeaders": [], "files": files}}

    def _ArtifactType(self, _):
        return {"project": {"artifact": None}}

    def _FetchArtifactDigestAlgorithm(self, _):
        return {"project": {"artifactType": None}}

    def _CreateArtifact(self, given):
        name = given["input"]["artifactCollectionName"]
        self.artifacts[name] = {**given["input"], "state": "PENDING"}
        artifact = {"id": name, "state": "PENDING", "artifactSequence": {"latestArtifact": None}}
        return {"createArtifact": {"artifact": artifact}}

    def _CreateArtifactManifest(self, given):
        name = given["artifactID"]
        file = {"id": name, "uploadUrl": f"{self.url}/manifest/{name}", "uploadHeaders": []}
        return {"createArtifactManifest": {"artifactManifest": {"id": name, "file": file}}}

    def _CreateArtifactFiles(self, given):
        paths = [
            (f["artifactID"], f"artifact/{f['artifactID']}/{f['name']}")
            for f in given["input"]["artifactFiles"]
        ]
        nodes = [
            {
                "uploadUrl": f"{self.url}/{path}",
                "uploadHeaders": [],
                "storagePath": path,
                "artifact": {"id": name},
            }
            for name, path in paths
        ]
        return {"createArtifactFiles": {"files": {"edges": [{"node": node} for node in nodes]}}}

    def _CommitArtifact(self, given):
        self.artifacts[given["artifactID"]]["state"] = "COMMITTED"
        return {"commitArtifact": {"artifact": {"id": given["artifactID"], "digest": "0"}}}

    def _ClientIDMapping(self, given):
        name = next(n for n, a in self.artifacts.items() if given["clientID"] in a.values())
        return {"clientIDMapping": {"serverID": name}}

    def _ArtifactByID(self, given):
        name, stored = given["id"], self.artifacts[given["id"]]
        project = {
            "id": "1",
            "internalId": "1",
            "name": stored["projectName"],
            "entity": {"name": ENTITY},
        }
        artifact = {
            **dict.fromkeys(["description", "metadata", "updatedAt", "commitHash", "historyStep"]),
            "__typename": "Artifact",
            "id": name,
            "artifactSequence": {
                "__typename": "ArtifactSequence",
                "name": name,
                "project": project,
            },
            "artifactType": {"name": stored["artifactTypeName"]},
            **{"versionIndex": 0, "ttlDurationSeconds": -2, "ttlIsInherited": False, "tags": []},
            **{"state": stored["state"], "size": 0, "digest": "0", "fileCount": 1, "aliases": []},
            **{"createdAt": "2026-01-01T00:00:00", "digestAlgorithm": "MANIFEST_MD5"},
        }
        return {"artifact": artifact}

    def _UpsertSweep(self, given):
        self.sweeps.append(given["config"])
        project = {"id": "1", "name": given["projectName"], "entity": {"id": "1", "name": ENTITY}}
        sweep = {"name": "search", "project": project}
        return {"upsertSweep": {"sweep": sweep, "configValidationWarnings": []}}

    def _SweepWithRuns(self, _):
        sweep = {"id": "1", "name": "search", "state": "RUNNING", "config": self.sweeps[-1]}
        return {"project": {"sweep": sweep | {"runs": {"edges": []}}}}

    def _CreateAgent(self, _):
        return {"createAgent": {"agent": {"id": "agent"}}}

    def _Heartbeat(self, _):
        commands, self.commands = self.commands, []
        return {"agentHeartbeat": {"agent": {"id": "agent"}, "commands": json.dumps(commands)}}

    def _UpsertView2(self, given):
        self.views.append(given)
        return {"upsertView": {"view": {"id": "1", "name": given["name"]}, "inserted": True}}


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_POST(self):
        standin = self.server.standin
        data = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        while standin.outage == "hang":
            time.sleep(0.1)
        if standin.outage:
            return self._reply(503, {})
        with standin.lock:
            if standin.hiccups:
                return self._reply(standin.hiccups.pop(0), {})
            if self.command == "PUT":
                standin.files[self.path] = data
                return self._reply(200, {})
            zipped = self.headers.get("Content-Encoding") == "gzip"
            body = json.loads(gzip.decompress(data) if zipped else data)
            try:
                if self.path.endswith("/file_stream"):
                    return self._reply(200, standin.stream(*self.path.split("/")[-3:-1], body))
                return self._reply(200, standin.answer(body["query"], body.get("variables") or {}))
            except Conflict as name:
                message = f"run {name} was previously created and deleted; try a new run id"
                return self._reply(409, {"errors": [{"message": message}]})

    do_PUT = do_POST

    def _reply(self, status, content):
        data = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)
