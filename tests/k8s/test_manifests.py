"""The chart and the plain manifests, without running them."""

import base64
import re
import shutil
import tomllib
from pathlib import Path
from typing import Any

import helm_python
import pytest
import yaml
from manifests import CHART, CHECKOUT, VARIANTS, Object, jobs_of, kustomized, only, pod_of, render
from rules import complaints

MINIMAL = {"database": {"host": "db"}}
POD = "spec template spec"
CONTEXT = f"{POD} containers 0 securityContext"


def variables_of(values: Object) -> dict[str, str]:
    (container,) = pod_of(only(render(values), "Job"))["containers"]
    return {each["name"]: each["value"] for each in container["env"] if each["name"].startswith("DUNLIN_")}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variant_passes_lint_and_every_rule(variant: str) -> None:
    report = helm_python.lint(CHART, VARIANTS[variant], strict=True)
    assert not report["errors"]
    assert [message for message in report["messages"] if message["severity"] > 1] == []
    objects = render(VARIANTS[variant])
    assert jobs_of(objects)
    assert complaints(objects) == []


def test_plain_manifests_pass_every_rule() -> None:
    objects = kustomized()
    assert sorted(each["kind"] for each in objects) == ["ConfigMap", "ConfigMap", "Deployment", "Deployment", "Job"]
    assert complaints(objects) == []


@pytest.mark.parametrize(
    ("kind", "path", "value", "complaint"),
    [
        ("Job", "spec backofLimit", 1, "backofLimit"),
        ("Job", f"{POD} containers 0 imagePullPolicy", "Sometimes", "cannot be Sometimes"),
        ("Job", f"{POD} hostNetwork", True, "hostNetwork"),
        ("Job", f"{POD} securityContext runAsUser", 0, "root"),
        ("Job", f"{POD} volumes 0", {"name": "host", "hostPath": {"path": "/srv"}}, "volume host"),
        ("Job", f"{CONTEXT} runAsNonRoot", False, "runAsNonRoot"),
        ("Job", f"{CONTEXT} seccompProfile", {"type": "Unconfined"}, "seccompProfile"),
        ("Job", f"{CONTEXT} capabilities add", ["CHOWN"], "capabilities.add"),
        ("Job", f"{POD} containers 0 resources", {}, "lacks resources"),
        ("Job", "metadata name", "a" * 64, "DNS label"),
        ("Job", "metadata annotations helm.sh/hook-delete-policy", "hook-failed", "would not stay"),
        ("Secret", "metadata annotations helm.sh/hook-weight", "-5", "Secret would not exist"),
        ("ConfigMap", "metadata annotations helm.sh/hook", "pre-upgrade", "ConfigMap would not exist"),
        ("ServiceAccount", "metadata annotations argocd.argoproj.io/sync-wave", "0", "ServiceAccount would not exist"),
    ],
)
def test_rules_catch_a_broken_object(kind: str, path: str, value: object, complaint: str) -> None:
    objects = render(VARIANTS["argo-cd"])
    *steps, last = (int(step) if step.isdigit() else step for step in path.split())
    parent: Any = only(objects, kind)
    for step in steps:
        parent = parent[step]
    parent[last] = value
    assert complaint in "\n".join(complaints(objects))


def test_job_is_a_hook_before_install_and_upgrade() -> None:
    assert only(render(MINIMAL), "Job")["metadata"]["annotations"]["helm.sh/hook"] == "pre-install,pre-upgrade"


def test_argo_cd_annotations_come_only_on_request() -> None:
    assert "argocd" not in yaml.dump(render(VARIANTS["all-in-values"]))
    assert only(render(VARIANTS["argo-cd"]), "Job")["metadata"]["annotations"]["argocd.argoproj.io/hook"] == "PreSync"


def test_job_that_is_no_hook_gets_a_new_name_for_each_revision_or_change() -> None:
    values = VARIANTS["no-hook"]
    releases = [render(values), render(values, revision=2), render(values | {"image": {"tag": "next"}})]
    assert len({only(objects, "Job")["metadata"]["name"] for objects in releases}) == 3
    assert "helm.sh/hook" not in yaml.dump(releases)


def test_longest_release_names_give_valid_and_distinct_names() -> None:
    values = VARIANTS["no-hook"] | {"targets": {"schemas": "t*", "shards": 100000}}
    first, second = (render(values, release="a.b" + "c" * 49 + end) for end in "12")
    assert complaints(first) == []
    assert only(first, "Secret")["metadata"]["name"] != only(second, "Secret")["metadata"]["name"]


def test_shards_make_an_indexed_job_whose_shards_fail_alone() -> None:
    spec = only(render(VARIANTS["tenant-schemas"]), "Job")["spec"]
    assert (spec["completionMode"], spec["completions"], spec["parallelism"]) == ("Indexed", 3, 2)
    assert spec["backoffLimitPerIndex"] == 2
    assert not spec.keys() & {"backoffLimit", "maxFailedIndexes"}
    assert only(render(VARIANTS["tenant-databases"]), "Job")["spec"]["maxFailedIndexes"] == 0


def test_scheduling_values_reach_the_pod() -> None:
    values = VARIANTS["scheduled"]
    job = only(render(values), "Job")
    for field in ("imagePullSecrets", "nodeSelector", "tolerations", "affinity", "priorityClassName"):
        assert pod_of(job)[field] == values[field]
    assert pod_of(job)["serviceAccountName"] == "migrator"
    assert (job["spec"]["activeDeadlineSeconds"], job["spec"]["backoffLimit"]) == (2592000, 0)
    assert job["spec"]["template"]["metadata"]["labels"]["example.com/team"] == "data"
    assert job["spec"]["template"]["metadata"]["annotations"]["sidecar.istio.io/inject"] == "false"


def test_null_leaves_the_user_for_the_cluster_to_choose() -> None:
    objects = render(MINIMAL | {"podSecurityContext": dict.fromkeys(["runAsUser", "runAsGroup", "fsGroup"])})
    assert pod_of(only(objects, "Job"))["securityContext"].keys() == {"runAsNonRoot", "seccompProfile"}


def test_passwords_appear_only_in_the_secret() -> None:
    values = {"database": {"password": "hunter2", "url": "postgres://a:hunter2@db/a"}}
    objects = render(values | {"targets": {"urls": ["postgres://a:hunter2@db/b"]}})
    assert "hunter2" not in yaml.dump(objects)
    assert base64.b64decode(only(objects, "Secret")["data"]["password"]) == b"hunter2"


def test_files_reach_the_config_map_byte_for_byte() -> None:
    texts = ["", "a", "a\n\n\n", "  a\r\n\tb \r\n", "\ufeffé😀\x85\u2028\x7f", "---\n{{ .Values }} $(A) \\n '\"", "12"]
    files = {f"{n}_a.up.sql": text for n, text in enumerate([*texts, "'<no value>'", "\ufffd"])}
    config_map = only(render(MINIMAL | {"migrations": {"files": files}}), "ConfigMap")
    binary = {name: base64.b64decode(data).decode() for name, data in config_map["binaryData"].items()}
    assert config_map["data"] | binary == files


def test_files_in_folders_are_mounted_under_their_names() -> None:
    names = ["a/b_c.sql", "a_b/c.sql", "a_b_c.sql", "1", "a/" + "b" * 251, "a/" + "b" * 250 + "c"]
    files = {name: f"-- {name}" for name in names}
    objects = render(MINIMAL | {"migrations": {"files": files}})
    data = only(objects, "ConfigMap")["data"]
    assert all(re.fullmatch(r"[-._a-zA-Z0-9]{1,253}", key) for key in data)
    (volume,) = pod_of(only(objects, "Job"))["volumes"]
    assert {item["path"]: data[item["key"]] for item in volume["configMap"]["items"]} == files


def test_further_paths_start_from_the_directory_of_migrations() -> None:
    assert variables_of(VARIANTS["more-files"]) == {
        "DUNLIN_RECURSIVE": "true",
        "DUNLIN_EXTRA_PATH": "/migrations/plugin",
        "DUNLIN_REPEATABLE": "/migrations/views:/migrations/seeds",
        "DUNLIN_BEFORE_SQL": "/migrations/before.sql",
        "DUNLIN_AFTER_SQL": "/migrations/hooks/after.sql",
        "DUNLIN_SINGLE_TRANSACTION": "true",
    }
    beside = {"path": "/db/migrations/", "repeatable": ["../views"]}
    assert variables_of(MINIMAL | {"migrations": beside}) == {"DUNLIN_REPEATABLE": "/db/views"}
    assert variables_of(MINIMAL) == {}


def test_each_layout_of_the_binary_can_be_named() -> None:
    sources = "".join(file.read_text() for file in CHECKOUT.glob("src/layout/**/*.rs"))
    layouts = re.findall(r'fn name\(&self\) -> &\'static str \{\s*"(.+)"', sources)
    assert "sql-migrate" in layouts
    for layout in layouts:
        assert variables_of(MINIMAL | {"migrations": {"layout": layout}}) == {"DUNLIN_LAYOUT": layout}


def test_nothing_runs_on_a_rollback_unless_asked() -> None:
    assert "rollback" not in yaml.dump(render(VARIANTS["all-in-values"]))


def test_rollback_job_has_the_same_pod_with_its_own_event_and_arguments() -> None:
    job, rollback = jobs_of(render(VARIANTS["rollback"]))
    assert job == only(render(VARIANTS["all-in-values"]), "Job")
    assert rollback["metadata"]["annotations"]["helm.sh/hook"] == "post-rollback"
    pod_of(job)["containers"][0]["args"] = ["goto", "3", "--stored-down"]
    assert rollback["spec"] == job["spec"]


def test_longest_release_name_gives_the_rollback_job_a_valid_name() -> None:
    values = VARIANTS["rollback"] | {"targets": {"schemas": "t*", "shards": 100000}}
    assert complaints(render(values, release="a" * 53)) == []


def test_files_may_fill_a_config_map_to_the_byte_and_no_further() -> None:
    files = {"1_a.up.sql": "é" * 2**18, "2_b.up.sql": "a" * 2**19}
    assert only(render(MINIMAL | {"migrations": {"files": files}}), "ConfigMap")["data"] == files
    with pytest.raises(helm_python.HelmError, match=r"1048577 bytes.*at most 1 MiB.*Bake the files"):
        render(MINIMAL | {"migrations": {"files": files | {"3_c.up.sql": ";"}}})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("database: {}", "no database is configured"),
        ("database: {hostname: db}", "hostname"),
        ("database: {host: db, password: 123456}", "password"),
        ("database: {host: db, port: 70000}", "port"),
        ("database: {host: db, tls: {mode: verify}}", "mode"),
        ("database: {host: db, url: 'postgres://other/a'}", "either the URL or those"),
        ("database: {host: db, password: a, existingSecret: {name: b}}", "either database.existingSecret"),
        ("database: {host: db, existingSecret: {passwordKey: a}}", "set database.existingSecret.name"),
        ("database: {host: db, user: a, existingSecret: {name: b, userKey: c}}", "either database.user"),
        ("database: {host: db, tls: {ca: {existingSecret: a, existingConfigMap: b}}}", "either database.tls.ca"),
        ("migrations: {files: {1_a.up.sql: a}, existingConfigMap: b}", "either migrations.files"),
        ("migrations: {files: {1_add users.up.sql: a}}", "1_add users"),
        ("migrations: {files: {a/../1_a.up.sql: a}}", "1_a.up.sql"),
        ("migrations: {items: [{key: a, path: b}]}", "set migrations.existingConfigMap"),
        ("migrations: {layout: liquibase}", "layout"),
        ("migrations: {repeatable: ['s3://bucket/views']}", "repeatable"),
        ("migrations: {beforeSql: 'SET ROLE owner;'}", "beforeSql"),
        ("{rollback: {args: [goto, 1]}, hook: {enabled: false}}", "needs hook.enabled"),
        ("{rollback: {args: [goto, 1]}, argocd: {enabled: true}}", "cannot be used with argocd.enabled"),
        ("targets: {shards: 2}", "needs targets to split"),
        ("targets: {urls: [a], existingSecret: {name: b}}", "either targets.urls"),
        ("onExitPost: 127.0.0.1:9091/quitquitquit", "onExitPost"),
        ("hook: {events: [preinstall]}", "events"),
        ("image: {tag: 1.10}", "tag"),
        ("extraEnv: [{name: DB_PORT, value: 5432}]", "value"),
    ],
)
def test_bad_values_are_refused_by_name(values: str, message: str) -> None:
    with pytest.raises(helm_python.HelmError, match=message):
        render(MINIMAL | yaml.safe_load(values))


def test_chart_works_as_a_dependency(tmp_path: Path) -> None:
    shutil.copytree(CHART, tmp_path / "charts/dunlin")
    dependency = {"name": "dunlin", "version": "*", "condition": "dunlin.enabled"}
    parent = {"apiVersion": "v2", "name": "app", "version": "1.0.0", "dependencies": [dependency]}
    (tmp_path / "Chart.yaml").write_text(yaml.dump(parent))
    values: Object = {"global": {"region": "north"}, "dunlin": VARIANTS["all-in-values"] | {"enabled": True}}
    assert render(values, path=tmp_path) == render(VARIANTS["all-in-values"])


def test_default_image_tag_is_the_packages_version() -> None:
    version = tomllib.loads((CHECKOUT / "Cargo.toml").read_text())["package"]["version"]
    assert pod_of(only(render(MINIMAL), "Job"))["containers"][0]["image"] == f"dunlin:{version}"
