"""What a cluster or Helm would refuse or mishandle, and the schemas let through. Each rule yields its complaints."""

import re
from collections.abc import Iterator

import kubernetes_validate  # type: ignore[import-untyped]
from manifests import Object, containers_of, pod_of

# The oldest that the chart allows, and the newest that the validator knows.
KUBERNETES_VERSIONS = ["1.29", "1.37"]

RESTRICTED_VOLUMES = {
    "configMap",
    "csi",
    "downwardAPI",
    "emptyDir",
    "ephemeral",
    "persistentVolumeClaim",
    "projected",
    "secret",
}

# By the end of a field's path.
ENUMS = {
    "spec.completionMode": {"Indexed", "NonIndexed"},
    "spec.restartPolicy": {"Always", "Never", "OnFailure"},
    "initContainers.restartPolicy": {"Always"},
    "imagePullPolicy": {"Always", "IfNotPresent", "Never"},
    "terminationMessagePolicy": {"File", "FallbackToLogsOnError"},
    "rules.action": {"Count", "FailIndex", "FailJob", "Ignore"},
    "onExitCodes.operator": {"In", "NotIn"},
    "onPodConditions.status": {"True", "False", "Unknown"},
    "tolerations.operator": {"Equal", "Exists"},
    "tolerations.effect": {"NoExecute", "NoSchedule", "PreferNoSchedule"},
    "helm.sh/hook": {
        f"{when}-{what}" for when in ("pre", "post") for what in ("install", "upgrade", "rollback", "delete")
    },
    "helm.sh/hook-delete-policy": {"before-hook-creation", "hook-succeeded", "hook-failed"},
    "argocd.argoproj.io/hook": {"PreSync", "Sync", "PostSync"},
    "argocd.argoproj.io/hook-delete-policy": {"BeforeHookCreation", "HookSucceeded", "HookFailed"},
}

# The annotations for the event, the order and the deletion, and the policies that replace an object and lose a failure.
HOOKS = [
    ("helm.sh/hook", "helm.sh/hook-weight", "before-hook-creation", "hook-failed"),
    ("argocd.argoproj.io/hook", "argocd.argoproj.io/sync-wave", "BeforeHookCreation", "HookFailed"),
]


def complaints(objects: list[Object]) -> list[str]:
    found: list[str] = []
    for each in objects:
        found += [*schema(each), *enums(each)]
        if each["kind"] in ("Job", "Deployment"):
            found += [*restricted(pod_of(each)), *bounded(each), *consistent(each)]
        if each["kind"] == "Job":
            found += hook_order(each, objects)
    return found


def schema(each: Object) -> Iterator[str]:
    for version in KUBERNETES_VERSIONS:
        try:
            kubernetes_validate.validate(each, version, strict=True)
        except kubernetes_validate.ValidationError as error:
            yield f"Kubernetes {version}: {error.message}"


def fields(value: object, path: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from fields(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from fields(inner, path)
    else:
        yield path, value


def enums(each: Object) -> Iterator[str]:
    for path, value in fields(each):
        for end, allowed in ENUMS.items():
            if path.endswith(f".{end}") and not set(str(value).split(",")) <= allowed:
                yield f"{end} cannot be {value}"


def restricted(pod: Object) -> Iterator[str]:
    """The restricted Pod Security Standard. It refuses the few harmless sysctls and SELinux options too."""
    for path, value in fields(pod):
        if value and re.search(r"\.(host(Network|PID|IPC|Port|Process)|privileged|procMount)$", path):
            yield f"{path} is set"
        if re.search(r"\.(sysctls|seLinuxOptions|appArmorProfile)\.", path):
            yield f"{path} is set"
        if path.endswith(".runAsUser") and value == 0:
            yield f"{path} is root"
    for volume in pod.get("volumes", []):
        if not volume.keys() - {"name"} <= RESTRICTED_VOLUMES:
            yield f"the type of the volume {volume['name']} is not allowed"
    for container in containers_of(pod):
        context = pod.get("securityContext", {}) | container.get("securityContext", {})
        capabilities = context.get("capabilities", {})
        demands = {
            "runAsNonRoot": context.get("runAsNonRoot") is True,
            "allowPrivilegeEscalation": context.get("allowPrivilegeEscalation") is False,
            "seccompProfile": context.get("seccompProfile", {}).get("type") in ("RuntimeDefault", "Localhost"),
            "capabilities.drop": "ALL" in capabilities.get("drop", []),
            "capabilities.add": set(capabilities.get("add", [])) <= {"NET_BIND_SERVICE"},
        }
        yield from (f"{container['name']} breaks the rule on {field}" for field, met in demands.items() if not met)


def bounded(workload: Object) -> Iterator[str]:
    if not workload["spec"].keys() & {"activeDeadlineSeconds", "progressDeadlineSeconds"}:
        yield "there is no deadline"
    for container in containers_of(pod_of(workload)):
        if container["name"] in ("dunlin", "migrate", "wait"):
            if not container.get("resources", {}).keys() >= {"requests", "limits"}:
                yield f"{container['name']} lacks resources"
            if not container.get("securityContext", {}).get("readOnlyRootFilesystem"):
                yield f"{container['name']} has a writable root"


def consistent(workload: Object) -> Iterator[str]:
    pod, spec = pod_of(workload), workload["spec"]
    host = workload["metadata"]["name"] + (f"-{spec['completions'] - 1}" if "completions" in spec else "")
    if not re.fullmatch(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", host):
        yield f"{host} is not a DNS label"
    volumes = {volume["name"] for volume in pod.get("volumes", [])}
    for container in containers_of(pod):
        variables = [variable["name"] for variable in container.get("env", [])]
        if len(set(variables)) < len(variables):
            yield f"{container['name']} sets a variable twice"
        for mount in container.get("volumeMounts", []):
            if mount["name"] not in volumes:
                yield f"there is no volume {mount['name']}"


def hook_order(job: Object, objects: list[Object]) -> Iterator[str]:
    """Everything else that the chart makes is there for the Jobs."""
    own = job["metadata"].get("annotations", {})
    if pod_of(job)["restartPolicy"] != "Never":
        yield "a failed pod would not stay"
    for event, weight, replace, on_failure in HOOKS:
        if event not in own:
            continue
        if on_failure in own[f"{event}-delete-policy"] or "ttlSecondsAfterFinished" in job["spec"]:
            yield "a failed Job would not stay"
        for each in objects:
            theirs = each["metadata"].get("annotations", {})
            if replace not in theirs.get(f"{event}-delete-policy", ""):
                yield f"the last run's {each['kind']} would be in the way"
            if each["kind"] == "Job":
                continue
            shares_events = set(own[event].split(",")) <= set(theirs.get(event, "").split(","))
            if not shares_events or int(theirs[weight]) >= int(own[weight]):
                yield f"the {each['kind']} would not exist before the Job"
