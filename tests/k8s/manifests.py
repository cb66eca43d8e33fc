"""Turns the chart and the kustomization into objects."""

import subprocess
from pathlib import Path
from typing import Any

import helm_python
import yaml

Object = dict[str, Any]

CHECKOUT = Path(__file__).parents[2]
CHART = CHECKOUT / "k8s/chart"
VARIANTS: dict[str, Object] = helm_python.values_from_yaml((CHECKOUT / "tests/k8s/variants.yaml").read_bytes().decode())


def parse(text: str) -> list[Object]:
    return [document for document in yaml.safe_load_all(text) if document]


def render(values: Object, release: str = "shop", revision: int = 1, path: Path = CHART) -> list[Object]:
    with helm_python.Chart.load(path) as chart:
        chart.validate_schema(values)
        files = chart.render(values, name=release, revision=revision)
    return [document for text in files.values() for document in parse(text)]


def kustomized() -> list[Object]:
    return parse(subprocess.check_output(["kubectl", "kustomize", CHECKOUT / "k8s"], text=True))


def only(objects: list[Object], kind: str, name: str = "") -> Object:
    (found,) = (each for each in objects if each["kind"] == kind and each["metadata"]["name"].startswith(name))
    return found


def jobs_of(objects: list[Object]) -> list[Object]:
    """The chart's Job, and then any for a rollback."""
    return [each for each in objects if each["kind"] == "Job"]


def pod_of(workload: Object) -> Object:
    pod: Object = workload["spec"]["template"]["spec"]
    return pod


def containers_of(pod: Object) -> list[Object]:
    return [*pod.get("initContainers", []), *pod["containers"]]
