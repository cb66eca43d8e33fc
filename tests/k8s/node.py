"""Runs a pod's spec as Docker containers, in the way of a kubelet. A field that it does not know is an error."""

import base64
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from manifests import Object, pod_of

POD_FIELDS = {"containers", "initContainers", "volumes", "securityContext", "terminationGracePeriodSeconds"}
POD_FIELDS |= {"restartPolicy", "enableServiceLinks", "automountServiceAccountToken", "serviceAccountName"}
POD_FIELDS |= {"imagePullSecrets", "nodeSelector", "tolerations", "affinity", "priorityClassName"}
CONTAINER_FIELDS = {"name", "image", "command", "args", "env", "envFrom", "volumeMounts", "securityContext"}
CONTAINER_FIELDS |= {"resources", "restartPolicy", "imagePullPolicy", "terminationMessagePolicy"}


def docker(*arguments: str | Path) -> str:
    # The limit only ends a test that would hang.
    return subprocess.check_output(["docker", *arguments], text=True, timeout=180).strip()


def eventually(condition: Callable[[], bool]) -> None:
    limit = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < limit, "the condition never held"
        time.sleep(0.2)


def expand(text: str, variables: dict[str, str]) -> str:
    return re.sub(r"\$\$|\$\(([^)]*)\)", lambda found: variables.get(found[1], found[0]) if found[1] else "$", text)


@dataclass
class Container:
    id: str
    termination_log: Path

    def wait(self) -> int:
        return int(docker("wait", self.id))

    def is_running(self) -> bool:
        return docker("inspect", "--format", "{{.State.Running}}", self.id) == "true"

    def logs(self) -> str:
        return subprocess.check_output(["docker", "logs", self.id], text=True, stderr=subprocess.STDOUT)

    def message(self) -> str:
        """What `kubectl describe` shows."""
        return self.termination_log.read_bytes()[-4096:].decode()


class Node:
    def __init__(self, network: str, images: dict[str, str], scratch: Path) -> None:
        self.network, self.images, self.scratch = network, images, scratch
        self.data: dict[tuple[str, str], dict[str, bytes]] = {}
        self.started: list[str] = []

    def apply(self, objects: list[Object]) -> None:
        for each in objects:
            name = each["metadata"]["name"]
            if each["kind"] == "Secret":
                self.data["secret", name] = {key: base64.b64decode(value) for key, value in each["data"].items()}
            elif each["kind"] == "ConfigMap":
                text = {key: value.encode() for key, value in each.get("data", {}).items()}
                binary = {key: base64.b64decode(value) for key, value in each.get("binaryData", {}).items()}
                self.data["configMap", name] = text | binary

    def start(self, workload: Object, index: int | None = None) -> "Pod":
        return Pod(self, pod_of(workload), {} if index is None else {"JOB_COMPLETION_INDEX": str(index)})

    def run_job(self, job: Object) -> list["Pod"]:
        """Runs each of the Job's pods once, to its end."""
        is_indexed = job["spec"].get("completionMode") == "Indexed"
        pods = [self.start(job, index if is_indexed else None) for index in range(job["spec"].get("completions", 1))]
        for pod in pods:
            pod.finish()
        return pods

    def run(self, *arguments: str) -> str:
        self.started.append(docker("create", *arguments))
        return docker("start", self.started[-1])

    def close(self) -> None:
        for container in self.started:
            subprocess.run(["docker", "logs", "--tail", "20", container], check=False)
        if self.started:
            docker("rm", "--force", "--volumes", *self.started)

    def directory(self, mode: int) -> Path:
        path = Path(tempfile.mkdtemp(dir=self.scratch))
        path.chmod(mode)
        return path

    def volume(self, volume: Object) -> Path:
        if "emptyDir" in volume:
            return self.directory(0o777)
        files: dict[str, bytes] = {}
        for source in volume["projected"]["sources"] if "projected" in volume else [volume]:
            (kind,) = source.keys() - {"name"}
            assert source[kind].keys() <= {"name", "secretName", "items"}
            data = self.data[kind, source[kind].get("secretName") or source[kind]["name"]]
            items = source[kind].get("items") or [{"key": key, "path": key} for key in data]
            files |= {item["path"]: data[item["key"]] for item in items}

        root, snapshot = self.directory(0o755), "..2026_01_02_03_04_05.678"
        (root / snapshot).mkdir()
        (root / "..data").symlink_to(snapshot)
        for name, contents in files.items():
            (root / snapshot / name).parent.mkdir(parents=True, exist_ok=True)
            (root / snapshot / name).write_bytes(contents)
        for entry in (root / snapshot).iterdir():
            (root / entry.name).symlink_to(f"..data/{entry.name}")
        return root

    def variables(self, container: Object) -> dict[str, str]:
        variables: dict[str, str] = {}
        for source in container.get("envFrom", []):
            ((kind, reference),) = source.items()
            data = self.data[kind.removesuffix("Ref"), reference["name"]]
            variables |= {key: value.decode() for key, value in data.items()}
        for variable in container.get("env", []):
            if "value" in variable:
                value = expand(variable["value"], variables)
            else:
                ((kind, reference),) = variable["valueFrom"].items()
                value = self.data[kind.removesuffix("KeyRef"), reference["name"]][reference["key"]].decode()
            variables[variable["name"]] = value
        return variables


class Pod:
    """Starts with its first container; `advance` and `finish` take it further."""

    def __init__(self, node: Node, spec: Object, variables: dict[str, str]) -> None:
        assert spec.keys() <= POD_FIELDS
        self.node, self.spec, self.variables = node, spec, variables
        self.containers: dict[str, Container] = {}
        self.volumes = {volume["name"]: node.volume(volume) for volume in spec.get("volumes", [])}
        # Holds the network, and so the loopback, that the containers share.
        self.sandbox = node.run("--network", node.network, node.images["busybox"], "sleep", "3600")
        for container in spec.get("initContainers", [])[:1] or spec["containers"]:
            self.start(container)

    def __getitem__(self, name: str) -> Container:
        return self.containers[name]

    def advance(self) -> None:
        """Starts the main containers, unless an init container fails."""
        for container in self.spec.get("initContainers", []):
            started = self.start(container)
            if container.get("restartPolicy") != "Always" and started.wait() != 0:
                return
        for container in self.spec["containers"]:
            self.start(container)

    def finish(self) -> None:
        self.advance()
        for container in self.spec["containers"]:
            if container["name"] in self.containers:
                self[container["name"]].wait()
        for container in reversed(self.spec.get("initContainers", [])):
            if container.get("restartPolicy") == "Always":
                docker("stop", self[container["name"]].id)

    def start(self, container: Object) -> Container:
        if container["name"] not in self.containers:
            assert container.keys() <= CONTAINER_FIELDS
            log = self.node.directory(0o755) / "termination-log"
            log.touch()
            log.chmod(0o666)
            options = [f"--network=container:{self.sandbox}", f"--volume={log}:/dev/termination-log"]
            for mount in container.get("volumeMounts", []):
                assert mount.keys() <= {"name", "mountPath", "readOnly"}
                mode = "ro" if mount.get("readOnly") else "rw"
                options.append(f"--volume={self.volumes[mount['name']]}:{mount['mountPath']}:{mode}")
            started = self.node.run(*options, *self.confinement(container), *self.process(container))
            self.containers[container["name"]] = Container(started, log)
        return self[container["name"]]

    def confinement(self, container: Object) -> list[str]:
        context = self.spec["securityContext"] | container["securityContext"]
        options = [f"--user={context['runAsUser']}:{context['runAsGroup']}"]
        options += [f"--cap-drop={capability}" for capability in context["capabilities"]["drop"]]
        if "fsGroup" in context:
            options.append(f"--group-add={context['fsGroup']}")
        if context.get("readOnlyRootFilesystem"):
            options.append("--read-only")
        if not context["allowPrivilegeEscalation"]:
            options.append("--security-opt=no-new-privileges")
        if memory := container.get("resources", {}).get("limits", {}).get("memory"):
            options.append(f"--memory={memory.removesuffix('i')}")
        return options

    def process(self, container: Object) -> list[str]:
        variables = self.node.variables(container) | self.variables
        command = [expand(word, variables) for word in container.get("command", [])]
        arguments = [expand(word, variables) for word in container.get("args", [])]
        name = container["image"].rpartition("/")[2]
        image = self.node.images.get(name) or self.node.images[re.split("[:@]", name)[0]]
        options = [f"--env={name}={value}" for name, value in variables.items()]
        return [*options, *(f"--entrypoint={word}" for word in command[:1]), image, *command[1:], *arguments]
