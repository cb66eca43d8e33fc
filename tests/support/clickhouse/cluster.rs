//! Two ClickHouse servers and their ZooKeeper.

use std::fs;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::Command;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use tempfile::TempDir;

use super::super::daemon::{self, Daemon};
use super::super::port::Port;
use super::super::postgres::unique_name;
use super::super::{scratch, wait};
use super::{Database, Server, Transport};

struct Keeper {
    _daemon: Daemon,
    _home: TempDir,
    port: Port,
}

impl Keeper {
    fn start() -> Self {
        let home = scratch::directory();
        let port = Port::reserve();
        daemon::hand_over(home.path());
        let path = home.path().join("zoo.cfg");
        let log = home.path().join("log");
        let settings =
            "clientPortAddress=127.0.0.1\nadmin.enableServer=false\nforceSync=no\ntickTime=2000";
        let configuration = format!(
            "dataDir={}\nclientPort={}\n{settings}\n",
            home.path().display(),
            port.number()
        );
        fs::write(&path, configuration).expect("a file of ours");
        let mut java = Command::new("java");
        java.args([
            "-Xmx256m",
            "-XX:TieredStopAtLevel=1",
            "-XX:-UsePerfData",
            "-cp",
            "/usr/share/java/zookeeper.jar",
        ]);
        let daemon = Daemon::start(
            java.arg("org.apache.zookeeper.server.ZooKeeperServerMain")
                .arg(path),
            "KILL",
            &log,
        );
        // It listens before it serves, and a ClickHouse that meets it then crashes.
        let serves = || {
            let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port.number()))?;
            let mut answer = String::new();
            stream.set_read_timeout(Some(Duration::from_secs(1)))?;
            stream.write_all(b"srvr")?;
            stream
                .read_to_string(&mut answer)
                .map(|_| answer.contains("Mode: "))
        };
        let started = wait::eventually(|| serves().unwrap_or(false));
        assert!(
            started,
            "ZooKeeper did not start:\n{}",
            fs::read_to_string(log).unwrap_or_default()
        );
        Self {
            _daemon: daemon,
            _home: home,
            port,
        }
    }

    /// The element of a ClickHouse configuration that names it.
    fn element(&self) -> String {
        format!(
            "<zookeeper><node><host>127.0.0.1</host><port>{}</port></node></zookeeper>",
            self.port.number()
        )
    }
}

pub struct Cluster {
    pub nodes: [Arc<Server>; 2],
    _ports: [Port; 3],
    _keeper: Keeper,
}

impl Cluster {
    /// Both nodes as replicas of one shard.
    pub const REPLICAS: &str = "two-replicas";
    /// Each node as a shard.
    pub const SHARDS: &str = "two_shards";
    /// Both nodes, and a third that never starts.
    pub const INCOMPLETE: &str = "incomplete";

    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Cluster> = LazyLock::new(Cluster::start);
        &SHARED
    }

    fn start() -> Self {
        let nodes = [Server::stopped_standalone(), Server::stopped_standalone()];
        let ports = [(); 3].map(|()| Port::reserve());
        let keeper = Keeper::start();
        let replica =
            |port: u16| format!("<replica><host>127.0.0.1</host><port>{port}</port></replica>");
        let [a, b] = nodes
            .each_ref()
            .map(|node| replica(node.port(Transport::Native)));
        let clusters = [
            (Self::REPLICAS, format!("{a}{b}")),
            (Self::SHARDS, format!("{a}</shard><shard>{b}")),
            (
                Self::INCOMPLETE,
                format!("{a}{b}{}", replica(ports[2].number())),
            ),
        ];
        let clusters = clusters
            .map(|(name, inside)| format!("<{name}><shard>{inside}</shard></{name}>"))
            .concat();
        for (number, (node, port)) in nodes.iter().zip(&ports).enumerate() {
            node.start(&format!(
                "{}<remote_servers>{clusters}</remote_servers>
                 <macros><shard>s{number}</shard><replica>r{number}</replica></macros>
                 <distributed_ddl><path>/clickhouse/task_queue/ddl</path></distributed_ddl>
                 <interserver_http_host>127.0.0.1</interserver_http_host>
                 <interserver_http_port>{}</interserver_http_port>",
                keeper.element(),
                port.number()
            ));
        }
        Self {
            nodes,
            _ports: ports,
            _keeper: keeper,
        }
    }

    /// One new database on both nodes: the first over HTTP, the second over the native protocol.
    pub fn database(&self) -> [Database; 2] {
        let both = self.absent_database(&unique_name("db"));
        self.nodes
            .iter()
            .for_each(|node| drop(node.sql(&format!("CREATE DATABASE {}", both[0].name()))));
        both
    }

    pub fn absent_database(&self, name: &str) -> [Database; 2] {
        let [first, second] = self.nodes.clone();
        [
            Database::absent(first, Transport::Http, name),
            Database::absent(second, Transport::Native, name),
        ]
    }
}
