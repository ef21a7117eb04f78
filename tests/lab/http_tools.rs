//! Real clients and a real server, on either side of a lab.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::process::Child;

use nix::unistd::geteuid;

use crate::support::{Sandbox, succeeded, wait_until};
use crate::web::{Site, pattern};

/// It writes the sum of the file's bytes, each weighted by its place, and the hops.
const PAGE: &str = r#"<!doctype html><body><script>
const request = new XMLHttpRequest();
request.open("GET", "file", false);
request.overrideMimeType("text/plain; charset=x-user-defined");
request.send();
const sum = [...request.responseText].reduce((sum, it, at) => sum + (it.charCodeAt(0) & 255) * at, 0);
document.write(`sum ${sum} hops ${request.getResponseHeader("Hopcache-Hops")}.`);
</script>"#;
const URLLIB: &str = "import sys, urllib.request as web
open('got', 'wb').write(web.build_opener(web.ProxyHandler({})).open(sys.argv[1]).read())";

struct Nginx(Child);

impl Nginx {
    fn start(sandbox: &Sandbox) -> (Self, String) {
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|it| format!("{it}_temp_path .;"))
            .concat();
        sandbox.write(
            "nginx.conf",
            format!(
                "daemon off; master_process off; pid pid; events {{}} http {{ access_log off; \
                 {folders} server {{ listen {address}; root site; expires 1h; }} }}"
            ),
        );
        let mut nginx = sandbox.program("/usr/sbin/nginx");
        let nginx = Self(
            nginx
                .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
                .arg(sandbox.path(""))
                .spawn()
                .unwrap(),
        );
        wait_until("nginx listens", || TcpStream::connect(address).is_ok());
        (nginx, format!("http://{address}"))
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
#[ignore = "needs nginx, curl and chromium"]
fn curl_urllib_and_chromium_get_the_same_bytes_from_nginx_and_from_a_folder() {
    let file = pattern(2_000_000);
    let sum: u64 = (0..).zip(&file).map(|(at, byte)| at * u64::from(*byte)).sum();
    for has_server in [true, false] {
        let sandbox = Sandbox::new();
        fs::create_dir(sandbox.path("site")).unwrap();
        sandbox.write("site/file", &file);
        sandbox.write("site/page.html", PAGE);
        let nginx = has_server.then(|| Nginx::start(&sandbox));
        let site = Site::up(
            sandbox,
            nginx.as_ref().map_or("site", |(_, url)| url),
            "--scheme every-node --caches n3",
        );
        let url = |name| format!("http://{}/{name}", site.address);
        let run = |program, arguments: &[&str]| {
            succeeded(
                site.lab
                    .program(program)
                    .env("HOME", site.lab.path(""))
                    .args(arguments)
                    .output()
                    .unwrap(),
            )
        };
        let got = || fs::read(site.lab.path("got")).unwrap() == file;
        let curl = |hops: u32| {
            let head = run("curl", &["-sS", "--noproxy", "*", "-D-", "-ogot", &url("file")]);
            assert!(
                got() && head.to_lowercase().contains(&format!("hopcache-hops: {hops}\r")),
                "{head}"
            );
        };
        curl(18);
        curl(6);
        run("python3", &["-c", URLLIB, &url("file")]);
        assert!(got());
        let browser = "--headless --disable-gpu --disable-quic --no-first-run --no-proxy-server \
                       --disable-background-networking --disable-component-update --disable-sync \
                       --user-data-dir=profile --dump-dom";
        let page = url("page.html");
        let arguments = Vec::from_iter(
            browser.split(' ').chain(geteuid().is_root().then_some("--no-sandbox")).chain([&*page]),
        );
        assert!(run("chromium", &arguments).contains(&format!("sum {sum} hops 6.")));
        site.lab.run("node kill n3");
        curl(18);
    }
}
