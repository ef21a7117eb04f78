//! HTTP through a lab.

use std::fs;
use std::io::Read;
use std::os::unix::fs::symlink;

use crate::support::{Sandbox, items, live_engines};
use crate::web::{Head, Server, Site, ok, pattern};

const FRESH: &str = "Cache-Control: max-age=600\r\n";

fn answer(request: &Head) -> Vec<u8> {
    match request.subject() {
        "/private" => ok("Cache-Control: private, max-age=600\r\n", "mine"),
        "/no-store" => ok("Cache-Control: no-store\r\n", "once"),
        "/cookie" => ok(&format!("{FRESH}Set-Cookie: id=1\r\n"), "yours"),
        "/user" => ok(FRESH, request.get("authorization")),
        "/vary" => ok(&format!("{FRESH}Vary: X-Colour\r\n"), request.get("x-colour")),
        "/away" => {
            b"HTTP/1.1 302 Found\r\nLocation: /elsewhere\r\nContent-Length: 0\r\n\r\n".into()
        }
        "/cut" => ok(FRESH, pattern(500_000))[..200_000].into(),
        "/mute" => Vec::new(),
        "/large" => ok(FRESH, pattern(3_000_000)),
        path => ok(FRESH, path),
    }
}

fn in_each_engine(settings: &str, test: impl Fn(&Site, &Server)) {
    for engine in live_engines() {
        let server = Server::start(answer);
        test(
            &Site::up(
                Sandbox::unprivileged(65_534),
                &server.url,
                &format!("--engine {engine} {settings}"),
            ),
            &server,
        );
    }
}

#[test]
fn the_second_request_is_answered_nearby_and_the_log_replays() {
    in_each_engine("--scheme modulo --access-log access.csv", |site, server| {
        assert_eq!(site.hops("/large"), 18);
        let (head, body) = site.ask("GET /large", "");
        assert!(["0", "2", "4"].contains(&head.get("hopcache-hops")) && body == pattern(3_000_000));
        assert!(head.get("cache-status").contains("hit"), "{head:?}");
        let (head, part) = site.ask("GET /large", "Range: bytes=1000000-1000099\r\n");
        assert_eq!((head.subject(), &*part), ("206", &pattern(3_000_000)[1_000_000..1_000_100]));
        assert_eq!(server.count("GET"), 1);
        let gateway = &site.lab.json("status")["gateways"][0];
        assert_eq!([&gateway["requests"], &gateway["hits"]], [3, 2]);
        site.lab.run("down");
        assert_eq!(site.lab.json("trace info access.csv")["objects"], 1);
    });
}

#[test]
fn every_scheme_carries_it() {
    let (sandbox, server) = (Sandbox::new(), Server::start(answer));
    let schemes = sandbox.json("list")["schemes"].take();
    let site = Site::up(sandbox, &server.url, "--scheme none --workers 2");
    for name in items(&schemes).iter().map(|scheme| scheme["name"].as_str().unwrap()) {
        // A line has no transit nodes.
        if !["transit-only", "sct"].contains(&name) {
            site.lab.run(&format!("switch --scheme {name}"));
            assert!((0..2).all(|_| site.ask("GET /large", "").1 == pattern(3_000_000)), "{name}");
        }
    }
}

#[test]
fn one_users_response_never_reaches_another() {
    in_each_engine("--scheme every-node", |site, server| {
        for path in ["/private", "/no-store", "/cookie"] {
            assert_eq!([site.hops(path), site.hops(path)], [18, 18], "{path}");
            assert_eq!(server.count(&format!("GET {path}")), 2);
        }
        for (path, header) in [("/user", "Authorization"), ("/vary", "X-Colour")] {
            for value in ["red", "blue", "red"] {
                assert_eq!(
                    site.ask(&format!("GET {path}"), &format!("{header}: {value}\r\n")).1,
                    value.as_bytes()
                );
            }
        }
        assert_eq!([server.count("GET /user"), server.count("GET /vary")], [3, 2]);
    });
}

#[test]
fn an_unsafe_method_arrives_once_over_lossy_links_and_ends_the_stored_copy() {
    in_each_engine("--scheme every-node --link-loss 2%", |site, server| {
        for round in 1..=5 {
            (0..2).for_each(|_| assert_eq!(site.ask("GET /page", "").1, b"/page"));
            assert_eq!(site.ask("POST /page", "Content-Length: 0\r\n").0.subject(), "200");
            assert_eq!([server.count("GET"), server.count("POST")], [round, round]);
        }
    });
}

#[test]
fn a_failing_origin_gives_an_error_and_nothing_partial_is_stored() {
    in_each_engine("--scheme every-node", |site, server| {
        assert_eq!(site.ask("GET /mute", "").0.subject(), "502");
        for _ in 0..2 {
            let (head, body) = site.ask("GET /cut", "");
            assert!(head.subject() == "502" || body.len() < 500_000, "{head:?}");
        }
        assert!(server.count("GET /cut") >= 2);
    });
}

#[test]
fn a_gateway_is_no_open_proxy() {
    in_each_engine("--scheme none", |site, server| {
        let other = Server::start(answer);
        let foreign =
            format!("Host: {}\r\n", other.url.replace("http://127.0.0.1", "other.invalid"));
        assert_eq!(site.ask("GET /", &foreign).0.subject(), "421");
        site.ask(&format!("GET {}/", other.url), "");
        assert_eq!(site.ask("GET /away", "").0.subject(), "302");
        assert_eq!([other.count(""), server.count("GET /elsewhere")], [0, 0]);
    });
}

fn folder(length: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("site")).unwrap();
    sandbox.write("site/file", pattern(length));
    sandbox
}

#[test]
fn a_folder_serves_nothing_outside_itself() {
    let sandbox = folder(10);
    sandbox.write("secret", "secret");
    symlink("../secret", sandbox.path("site/link")).unwrap();
    let site = Site::up(sandbox, "site", "--scheme modulo");
    assert_eq!(site.ask("GET /file", "").1, pattern(10));
    for path in ["/../secret", "/%2e%2e/secret", "/..%2fsecret", "/link"] {
        assert!(site.ask(&format!("GET {path}"), "").0.subject().starts_with('4'), "{path}");
    }
}

#[test]
fn a_download_survives_the_death_of_every_router() {
    for engine in live_engines() {
        let site =
            Site::up(folder(30_000_000), "site", &format!("--engine {engine} --scheme modulo"));
        site.ask("GET /file", "");
        let ((_, mut stream), mut body) = (site.open("GET /file", ""), vec![0; 1_000_000]);
        stream.read_exact(&mut body).unwrap();
        site.lab.run("node kill all");
        stream.read_to_end(&mut body).unwrap();
        assert!(body == pattern(30_000_000), "{engine}");
        assert_eq!(site.hops("/file"), 18);
    }
}

#[test]
fn five_hundred_connections_at_once_each_get_their_own_answer() {
    let server = Server::start(answer);
    let site = &Site::up(Sandbox::new(), &server.url, "--scheme modulo");
    let together = &std::sync::Barrier::new(500);
    std::thread::scope(|scope| {
        for path in (0..500).map(|number| format!("/{}", number % 100)) {
            scope.spawn(move || {
                together.wait();
                assert_eq!(site.ask(&format!("GET {path}"), "").1, path.as_bytes());
            });
        }
    });
    // Misses that overlap share a fetch, and no retry adds one.
    assert!((100..500).contains(&server.count("GET")));
}
