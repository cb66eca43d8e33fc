"""Each rendered pod, run as containers of the real image against PostgreSQL."""

import pytest
from manifests import VARIANTS, Object, jobs_of, kustomized, only, pod_of, render
from node import Node, Pod, eventually

from database import Database

TYPO = {"000004_typo.up.sql": b"SELECT 1;\nCREATE TABEL notes (id int);\n"}
TENANTS = [f"tenant_{number}" for number in range(1, 13)]


def install(node: Node, values: Object) -> list[Pod]:
    objects = render(values)
    node.apply(objects)
    return node.run_job(jobs_of(objects)[0])


def exit_codes(pods: list[Pod]) -> list[int]:
    return [pod["dunlin"].wait() for pod in pods]


def apply_plain_manifests(node: Node) -> list[Object]:
    objects = kustomized()
    node.apply(objects)
    return objects


@pytest.mark.parametrize("variant", [name for name in VARIANTS if not name.startswith(("tenant-", "layout-"))])
def test_variant_migrates(node: Node, database: Database, variant: str) -> None:
    assert exit_codes(install(node, VARIANTS[variant])) == [0]
    assert database.version() == "3|f"
    assert database.sql("SELECT count(display_name) FROM users") == "0"


@pytest.mark.parametrize(
    ("variant", "table"),
    [
        ("layout-prisma", "_prisma_migrations"),
        ("layout-drizzle", "drizzle.__drizzle_migrations"),
        ("layout-flyway", "flyway_schema_history"),
    ],
)
def test_layout_migrates_in_its_own_table(node: Node, database: Database, variant: str, table: str) -> None:
    assert exit_codes(install(node, VARIANTS[variant])) == [0]
    assert database.sql(f"SELECT count(*) FROM {table}") == "2"
    assert database.sql("SELECT count(display_name) FROM users") == "0"


def test_before_repeatable_and_after_files_run_in_that_order(node: Node, database: Database) -> None:
    assert exit_codes(install(node, VARIANTS["more-files"])) == [0]
    assert database.sql("SELECT id FROM seen") == "7"


def test_rollback_reverts_a_migration_that_the_older_release_lacks(node: Node, database: Database) -> None:
    older = VARIANTS["rollback"]
    notes = {"4_notes.up.sql": "CREATE TABLE notes ();", "4_notes.down.sql": "DROP TABLE notes;"}
    newer = older | {"migrations": {"files": older["migrations"]["files"] | notes}}
    assert exit_codes(install(node, newer)) == [0]
    assert database.version() == "4|f"

    objects = render(older)
    node.apply(objects)
    assert exit_codes(node.run_job(only(objects, "Job", "shop-dunlin-rollback"))) == [0]
    assert database.version() == "3|f"
    assert database.sql("SELECT to_regclass('notes')") == ""


@pytest.mark.parametrize("variant", ["tenant-databases", "tenant-urls", "tenant-urls-in-secret"])
def test_variant_migrates_each_database(node: Node, database: Database, variant: str) -> None:
    database.recreate("shop_1", "shop_2")
    assert set(exit_codes(install(node, VARIANTS[variant]))) == {0}
    assert [database.version("shop_1"), database.version("shop_2")] == ["3|f", "3|f"]
    assert database.sql("SELECT to_regclass('users')") == ""


def test_each_schema_belongs_to_exactly_one_shard(node: Node, database: Database) -> None:
    job = only(render(VARIANTS["tenant-schemas"]), "Job")
    shares = []
    for index in range(job["spec"]["completions"]):
        database.recreate("app")
        database.sql(*(f"CREATE SCHEMA {name}" for name in [*TENANTS, "other"]))
        assert node.start(job, index)["dunlin"].wait() == 0
        shares.append(database.sql("SELECT schemaname FROM pg_tables WHERE tablename = 'orders'").split())
    assert all(shares)
    assert sorted(name for share in shares for name in share) == sorted(TENANTS)


def test_failing_schema_fails_only_its_own_shard(node: Node, database: Database) -> None:
    database.sql(*(f"CREATE SCHEMA {name}" for name in TENANTS), "CREATE TABLE tenant_7.orders ()")
    pods = install(node, VARIANTS["tenant-schemas"])
    assert sorted(exit_codes(pods)) == [0, 0, 1]
    assert "tenant_7" in pods[exit_codes(pods).index(1)]["dunlin"].message()
    assert [name for name in TENANTS if database.version(schema=name) != "3|f"] == ["tenant_7"]


def test_second_run_reports_no_change(node: Node) -> None:
    _, (again,) = (install(node, VARIANTS["existing-objects"]) for _ in range(2))
    assert again["dunlin"].wait() == 0
    assert "no change" in again["dunlin"].message()


def test_failure_leaves_its_file_and_line_in_the_termination_message(node: Node, database: Database) -> None:
    node.data["configMap", "migrations"] |= TYPO
    (pod,) = install(node, VARIANTS["existing-objects"])
    assert pod["dunlin"].wait() == 1
    assert "000004_typo.up.sql failed at line 2" in pod["dunlin"].message()
    assert database.version() == "3|f"


def test_wrong_password_is_in_neither_the_logs_nor_the_termination_message(node: Node) -> None:
    node.data["secret", "database"]["password"] = b"hunter2"
    (pod,) = install(node, VARIANTS["existing-objects"])
    assert pod["dunlin"].wait() == 1
    assert "password authentication failed" in pod["dunlin"].message()
    assert "hunter2" not in pod["dunlin"].message() + pod["dunlin"].logs()


def test_server_that_the_authority_did_not_sign_is_refused(node: Node) -> None:
    node.data["configMap", "authority"]["root.pem"] = node.data["secret", "client"]["tls.crt"]
    (pod,) = install(node, VARIANTS["client-certificate"])
    assert pod["dunlin"].wait() == 1
    assert "certificate" in pod["dunlin"].logs()


def test_ordinary_sidecar_quits_after_a_failure_and_the_exit_code_stays(node: Node) -> None:
    node.data["configMap", "migrations"] |= TYPO
    (pod,) = install(node, VARIANTS["ordinary-sidecar"])
    assert (pod["dunlin"].wait(), pod["proxy"].wait()) == (1, 0)
    assert "000004_typo.up.sql" in pod["dunlin"].message()


def test_usage_error_ends_the_pod_with_the_code_that_fails_the_job(node: Node) -> None:
    job = only(render(VARIANTS["ordinary-sidecar"] | {"args": ["upp"]}), "Job")
    (rule,) = (rule for rule in job["spec"]["podFailurePolicy"]["rules"] if rule["action"] == "FailJob")
    (pod,) = node.run_job(job)
    assert [pod[rule["onExitCodes"]["containerName"]].wait()] == rule["onExitCodes"]["values"]
    assert "upp" in pod["dunlin"].message()


def test_ordinary_sidecar_is_left_alone_without_a_url(node: Node) -> None:
    pod = node.start(only(render(VARIANTS["ordinary-sidecar"] | {"onExitPost": ""}), "Job"))
    assert pod["dunlin"].wait() == 0
    assert pod["proxy"].is_running()


def test_replicas_that_migrate_start_their_apps_and_apply_the_file_once(node: Node, database: Database) -> None:
    deployment = only(apply_plain_manifests(node), "Deployment", "app-migrating")
    pods = [node.start(deployment) for _ in range(deployment["spec"]["replicas"])]
    for pod in pods:
        pod.finish()
        assert (pod["app"].wait(), pod["app"].logs()) == (0, "0\n")
    assert sum("1/u create_users" in pod["migrate"].logs() for pod in pods) == 1
    assert database.version() == "1|f"


def test_waiting_pod_starts_its_app_only_after_the_job(node: Node, database: Database) -> None:
    objects = apply_plain_manifests(node)
    pod = node.start(only(objects, "Deployment", "app-waiting"))
    eventually(lambda: "waiting" in pod["wait"].logs())
    assert pod["wait"].is_running()
    assert database.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'") == "0"
    assert database.sql("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == "0"

    (job,) = node.run_job(only(objects, "Job"))
    assert job["migrate"].wait() == 0
    pod.finish()
    assert (pod["app"].wait(), pod["app"].logs()) == (0, "0\n")


def test_waiting_pod_of_an_older_release_starts_on_a_newer_database(node: Node) -> None:
    assert exit_codes(install(node, VARIANTS["existing-objects"])) == [0]
    pod = node.start(only(apply_plain_manifests(node), "Deployment", "app-waiting"))
    pod.finish()
    assert pod["app"].wait() == 0


def test_waiting_pod_gives_up_at_its_deadline_and_holds_the_app_back(node: Node) -> None:
    deployment = only(apply_plain_manifests(node), "Deployment", "app-waiting")
    (timeout,) = (each for each in pod_of(deployment)["initContainers"][0]["env"] if each["name"] == "DB_TIMEOUT")
    timeout["value"] = "1"
    pod = node.start(deployment)
    pod.finish()
    assert pod["wait"].wait() == 1
    assert "DB_TIMEOUT" in pod["wait"].message()
    assert "app" not in pod.containers
