//! Private Slurm and ssh servers, with their keys, state and ports to themselves.

use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::SIGTERM;

use crate::support::sessions::{signal, wait_until};
use crate::support::{Ran, Sandbox};

/// A daemon in the foreground, ended when this is dropped.
struct Daemon(Child);

impl Daemon {
    /// It runs in a mount namespace with its own /run and without the host's cgroups.
    fn start(home: &Sandbox, line: &str) -> Self {
        let script = format!(
            "mount -t tmpfs none /sys/fs/cgroup && mount -t tmpfs -o mode=755 none /run && \
             mkdir /run/sshd && exec {line}"
        );
        let mut command = Command::new("unshare");
        command
            .args(["--mount", "sh", "-c", &script])
            .current_dir(home.dir());
        Self(
            command
                .env("SLURM_CONF", home.path("slurm.conf"))
                .stdin(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    #[track_caller]
    fn until(mut self, mut is_ready: impl FnMut() -> bool) -> Self {
        wait_until(|| {
            assert_eq!(self.0.try_wait().unwrap(), None, "the daemon ended");
            is_ready()
        });
        self
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if self.0.try_wait().unwrap().is_none() {
            signal(self.0.id(), SIGTERM);
            self.0.wait().unwrap();
        }
    }
}

fn free_ports<const N: usize>() -> [u16; N] {
    let listeners = [(); N].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    listeners.map(|listener| listener.local_addr().unwrap().port())
}

fn run(home: &Sandbox, line: &str) -> Ran {
    let mut command = Command::new("sh");
    command.args(["-c", line]).current_dir(home.dir());
    Ran::of(command.env("SLURM_CONF", home.path("slurm.conf")))
}

/// Two nodes with four CPUs each, both on this machine.
pub struct Slurm {
    _daemons: [Daemon; 4],
    home: Sandbox,
}

impl Slurm {
    pub fn start() -> Self {
        let home = Sandbox::new();
        let dir = home.dir().display();
        std::fs::set_permissions(home.dir(), std::fs::Permissions::from_mode(0o755)).unwrap();
        let [controller, first, second] = free_ports();
        home.write("cgroup.conf", "CgroupPlugin=cgroup/v1\n");
        home.write(
            "slurm.conf",
            format!(
                "ClusterName=test\nSlurmctldHost=localhost(127.0.0.1)\nSlurmUser=root
                 SlurmctldPort={controller}
                 CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
                 AuthInfo=socket={dir}/munge.socket
                 StateSaveLocation={dir}/state\nSlurmdSpoolDir={dir}/spool-%n
                 SlurmctldDebug=error\nSlurmdDebug=error
                 ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none
                 SelectType=select/cons_tres\nSelectTypeParameters=CR_CPU_Memory\nDefMemPerCPU=10
                 SlurmdParameters=config_overrides\nMessageTimeout=60\nMailProg=/bin/true
                 NodeName=DEFAULT CPUs=4 RealMemory=1000
                 NodeName=node1 NodeHostname=localhost NodeAddr=127.0.0.1 Port={first}
                 NodeName=node2 NodeHostname=localhost NodeAddr=127.0.0.1 Port={second}
                 PartitionName=all Nodes=node[1-2] Default=YES State=UP\n"
            ),
        );
        run(
            &home,
            "mkdir state spool-node1 spool-node2 && /usr/sbin/mungekey --create --keyfile munge.key",
        )
        .succeeds();
        let munge = Daemon::start(
            &home,
            &format!(
                "/usr/sbin/munged --foreground --force --socket {dir}/munge.socket --key-file {dir}/munge.key \
                 --pid-file {dir}/munge.pid --seed-file {dir}/munge.seed"
            ),
        );
        let munge = munge.until(|| home.path("munge.socket").exists());
        // The daemons bind to the address of their host's name, so that name is made loopback's.
        let on_loopback = |line| format!("unshare --uts sh -c 'hostname localhost && exec {line}'");
        let controller = Daemon::start(&home, &on_loopback("/usr/sbin/slurmctld -D"))
            .until(|| TcpStream::connect(("127.0.0.1", controller)).is_ok());
        let first = Daemon::start(&home, &on_loopback("/usr/sbin/slurmd -D -N node1"));
        let second = Daemon::start(&home, &on_loopback("/usr/sbin/slurmd -D -N node2"))
            .until(|| run(&home, "sinfo --noheader --format %t").stdout.trim() == "idle");
        Self {
            _daemons: [first, second, controller, munge],
            home,
        }
    }

    pub fn conf(&self) -> PathBuf {
        self.home.path("slurm.conf")
    }
}

/// A server that every host name leads to, under the client's configuration.
pub struct Sshd {
    _daemon: Daemon,
    home: Sandbox,
}

impl Sshd {
    pub fn start() -> Self {
        let home = Sandbox::new();
        let dir = home.dir().display();
        let [port] = free_ports();
        run(
            &home,
            "for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key; done",
        )
        .succeeds();
        home.write(
            "known_hosts",
            format!("[127.0.0.1]:{port} {}", home.read("host.pub")),
        );
        home.write(
            "sshd_config",
            format!(
                "ListenAddress 127.0.0.1:{port}\nHostKey {dir}/host\nAuthorizedKeysFile {dir}/user.pub
                 PasswordAuthentication no\nStrictModes no\nUsePAM yes\nLogLevel ERROR\n"
            ),
        );
        home.write(
            "ssh_config",
            format!(
                "HostName 127.0.0.1\nPort {port}\nIdentityFile {dir}/user\nIdentitiesOnly yes
                 UserKnownHostsFile {dir}/known_hosts\n"
            ),
        );
        let daemon = Daemon::start(&home, &format!("/usr/sbin/sshd -D -e -f {dir}/sshd_config"))
            .until(|| TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self {
            _daemon: daemon,
            home,
        }
    }

    pub fn client_config(&self) -> PathBuf {
        self.home.path("ssh_config")
    }
}
