//! Our ICP against other people's: Wireshark's dissector, and Squid as a peer.

use std::fs::File;
use std::process::Child;

use crate::support::{Sandbox, no_namespaces, succeeded, wait_until};

const SQUID: &str = "\
http_port 3128
icp_port 3130
http_access allow all
icp_access allow all
visible_hostname peer
dns_nameservers 127.0.0.1
pid_filename none
access_log none
cache_log /dev/null
netdb_filename none
pinger_enable off
shutdown_lifetime 0 seconds
";

/// Squid reports a hit only for a copy that stays fresh for a while, so this gives a lifetime.
/// The stock server would look its own name up first.
const ORIGIN: &str = "\
import http.server, socketserver
class Handler(http.server.SimpleHTTPRequestHandler):
    def end_headers(self) -> None:
        self.send_header('Cache-Control', 'max-age=3600')
        super().end_headers()
socketserver.TCPServer(('10.0.0.3', 80), Handler).serve_forever()
";

const THROUGH_SQUID: &str = "\
import http.client
squid = http.client.HTTPConnection('10.0.0.2', 3128, timeout=5)
squid.request('GET', 'http://10.0.0.3/7')
assert squid.getresponse().read() == b'seven'
";

/// A program in the lab, which ends with it.
fn start(sandbox: &Sandbox, log: &str, arguments: &str) -> Child {
    let log = File::create(sandbox.path(log)).unwrap();
    sandbox.command(&format!("exec {arguments}")).stderr(log).spawn().unwrap()
}

#[test]
#[ignore = "needs squid, tcpdump, tshark and python3"]
fn tshark_reads_our_icp_and_squid_answers_it() {
    if no_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    [("squid.conf", SQUID), ("origin.py", ORIGIN), ("fetch.py", THROUGH_SQUID), ("7", "seven")]
        .into_iter()
        .for_each(|(name, text)| sandbox.write(name, text));
    sandbox.run("up --engine netns --topology line:3 --scheme icp --caches n0,n1");
    let capture = "n0 -- tcpdump -Z root --immediate-mode -i any -c 8 -w icp.pcap udp port 3130";
    let mut tcpdump = start(&sandbox, "tcpdump.log", capture);
    wait_until("tcpdump listens", || sandbox.read("tcpdump.log").contains("listening on"));
    let get = |from: &str, object: u32| {
        sandbox.json(&format!("get --from {from} --server n2 --object {object}"))["served_by"]
            .take()
    };
    assert_eq!([get("n0", 1), get("n1", 1)], ["n2", "n0"]);

    sandbox.run("node kill n1");
    let squid = format!("n1 -- squid -N -d 1 -n hopcache{} -f squid.conf", std::process::id());
    let mut servers = [
        start(&sandbox, "origin.log", "n2 -- python3 origin.py"),
        start(&sandbox, "squid.log", &squid),
    ];
    wait_until("Squid has object 7", || {
        assert!(servers[1].try_wait().unwrap().is_none(), "{}", sandbox.read("squid.log"));
        sandbox.command("exec n1 -- python3 fetch.py").output().unwrap().status.success()
    });
    // Squid does not speak our protocol for fetching, so the origin answers after its hit too.
    assert_eq!([get("n0", 8), get("n0", 7)], ["n2", "n2"]);
    wait_until("eight packets are captured", || tcpdump.try_wait().unwrap().is_some());
    servers
        .iter()
        .for_each(|server| crate::support::signal(server.id(), nix::sys::signal::SIGTERM));
    servers.iter_mut().for_each(|server| _ = server.wait());

    let fields = ["ip.src", "icp.version", "icp.opcode", "icp.url", "_ws.malformed"];
    let mut tshark = sandbox.program("tshark");
    tshark
        .args(["-n", "-r", "icp.pcap", "-T", "fields"])
        .args(fields.map(|name| format!("-e{name}")));
    let read = succeeded(tshark.output().unwrap());
    let expected =
        [(1, 1, 1), (2, 3, 1), (2, 1, 1), (1, 2, 1), (1, 1, 8), (2, 3, 8), (1, 1, 7), (2, 2, 7)]
            .map(|(host, opcode, id)| {
                format!("10.0.0.{host}\t2\t0x0{opcode}\thttp://10.0.0.3/{id}\t")
            });
    assert_eq!(Vec::from_iter(read.lines()), expected);
}
