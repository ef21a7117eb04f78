//! A web server and a client, as small as the tests of gateways need.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::support::Sandbox;

/// The first line of a message, and its headers by their names in lower case.
#[derive(Clone, Debug)]
pub(crate) struct Head {
    pub(crate) line: String,
    headers: HashMap<String, String>,
}

impl Head {
    fn read(stream: &mut impl BufRead) -> Option<Self> {
        let mut lines = stream.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let line = lines.next()?;
        let header = |line: String| {
            line.split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().to_owned()))
        };
        Some(Self { line, headers: lines.filter_map(header).collect() })
    }

    pub(crate) fn get(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    /// A request's path, or a response's status.
    pub(crate) fn subject(&self) -> &str {
        self.line.split(' ').nth(1).unwrap()
    }
}

/// It answers each request with the bytes that a function gives, and hangs up.
pub(crate) struct Server {
    pub(crate) url: String,
    seen: Arc<Mutex<Vec<String>>>,
}

impl Server {
    pub(crate) fn start(answer: impl Fn(&Head) -> Vec<u8> + Copy + Send + 'static) -> Self {
        let (listener, seen) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<_>>>::default());
        let server =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), seen: seen.clone() };
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let seen = seen.clone();
                std::thread::spawn(move || {
                    let request = Head::read(&mut BufReader::new(&stream))?;
                    seen.lock().unwrap().push(request.line.clone());
                    stream.write_all(&answer(&request)).ok()
                });
            }
        });
        server
    }

    /// How many requests began so.
    pub(crate) fn count(&self, start: &str) -> usize {
        self.seen.lock().unwrap().iter().filter(|line| line.starts_with(start)).count()
    }
}

/// A response with a length. Each of `headers` ends in a line break.
pub(crate) fn ok(headers: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let length = body.as_ref().len();
    let head = format!(
        "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n"
    );
    [head.as_bytes(), body.as_ref()].concat()
}

/// Bytes that differ from place to place.
pub(crate) fn pattern(length: u32) -> Vec<u8> {
    (0..length).map(|at| (at.wrapping_mul(0x9e37_79b9) >> 24) as u8).collect()
}

/// A line of ten nodes, with a gateway at one end and an origin at the other.
pub(crate) struct Site {
    pub(crate) lab: Sandbox,
    pub(crate) address: String,
}

impl Site {
    pub(crate) fn up(lab: Sandbox, origin: &str, settings: &str) -> Self {
        let status = lab.json(&format!(
            "up --topology line:10 --cache-size 50MB --origin n9={origin} --gateway n0 {settings}"
        ));
        let url = status["gateways"][0]["url"].as_str().unwrap();
        Self { address: url.trim_start_matches("http://").trim_end_matches('/').into(), lab }
    }

    /// Sends `METHOD PATH`, and returns the response's head and the stream of its body.
    pub(crate) fn open(&self, request: &str, headers: &str) -> (Head, BufReader<TcpStream>) {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let host = if headers.contains("Host:") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.address)
        };
        stream
            .write_all(
                format!("{request} HTTP/1.1\r\nConnection: close\r\n{host}{headers}\r\n")
                    .as_bytes(),
            )
            .unwrap();
        let mut stream = BufReader::new(stream);
        (Head::read(&mut stream).expect("a response"), stream)
    }

    /// The body is as much as came.
    pub(crate) fn ask(&self, request: &str, headers: &str) -> (Head, Vec<u8>) {
        let ((head, mut stream), mut body) = (self.open(request, headers), Vec::new());
        let _ = stream.read_to_end(&mut body);
        (head, body)
    }

    pub(crate) fn hops(&self, path: &str) -> u32 {
        self.ask(&format!("GET {path}"), "").0.get("hopcache-hops").parse().unwrap()
    }
}
