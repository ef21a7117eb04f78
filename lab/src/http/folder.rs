//! A folder as an origin.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Component, Path};
use std::time::SystemTime;

use http::header::{ACCEPT_RANGES, ALLOW, CONTENT_TYPE, ETAG, LAST_MODIFIED, LOCATION};
use http::{HeaderValue, Method, Request, Response, StatusCode};

use super::body::Body;
use super::conditions;
use super::problem::Problem;
use super::rules::{date_value, text};

const CHUNK: u64 = 1 << 16;

pub(super) fn respond(root: &Path, request: &Request<Body>) -> Response<Body> {
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        let mut refusal = Problem::Method.response();
        refusal.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
        return refusal;
    }
    serve(root, request).unwrap_or_else(|_| Problem::NotFound.response())
}

/// Opens what lies inside `root`, wherever links lead.
fn open(root: &Path, path: &Path) -> io::Result<(File, Metadata)> {
    // This opens no device or pipe, and the check is of what was opened, so no rename can outrun it.
    let handle = File::options().read(true).custom_flags(libc::O_PATH).open(path)?;
    let (name, about) = (format!("/proc/self/fd/{}", handle.as_raw_fd()), handle.metadata()?);
    if !fs::read_link(&name)?.starts_with(root) || !(about.is_file() || about.is_dir()) {
        return Err(io::ErrorKind::NotFound.into());
    }
    Ok((File::open(name)?, about))
}

fn version(about: &Metadata) -> String {
    format!("\"{:x}-{:x}-{:x}.{:x}\"", about.ino(), about.len(), about.mtime(), about.mtime_nsec())
}

fn serve(root: &Path, request: &Request<Body>) -> io::Result<Response<Body>> {
    let target = request.uri().path();
    let decoded =
        Vec::from_iter(percent_encoding::percent_decode_str(target.trim_start_matches('/')));
    let relative = Path::new(OsStr::from_bytes(&decoded));
    if !relative.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
        return Err(io::ErrorKind::NotFound.into());
    }
    let path = root.join(relative).join(if target.ends_with('/') { "index.html" } else { "" });
    let (file, about) = open(root, path.components().as_path())?;
    let (mut head, ()) = Response::new(()).into_parts();
    if about.is_dir() {
        // A leading pair of slashes would name another host.
        let query = request.uri().query().map(|query| format!("?{query}")).unwrap_or_default();
        head.headers
            .insert(LOCATION, text(format!("/{}/{query}", target.trim_start_matches(['/', '\\']))));
        head.status = StatusCode::MOVED_PERMANENTLY;
        return Ok(Response::from_parts(head, Body::EMPTY));
    }
    head.headers.extend([
        (CONTENT_TYPE, text(mime_guess::from_path(&path).first_or_octet_stream().to_string())),
        (ETAG, text(version(&about))),
        (LAST_MODIFIED, date_value(about.modified()?.min(SystemTime::now()))),
        (ACCEPT_RANGES, HeaderValue::from_static("bytes")),
    ]);
    let range = conditions::select(
        request.headers(),
        request.method() == Method::HEAD,
        &mut head,
        about.len(),
    );
    let (sender, body) = Body::channel(Some(range.end - range.start));
    tokio::task::spawn_local(async move {
        for offset in range.clone().step_by(CHUNK as usize) {
            let mut chunk = vec![0; CHUNK.min(range.end - offset) as usize];
            let read = file.read_exact_at(&mut chunk, offset).and_then(|()| {
                match version(&file.metadata()?) == version(&about) {
                    true => Ok(chunk.into()),
                    false => Err(io::Error::other("the file changed while it was read")),
                }
            });
            if sender.send(read).await.is_err() {
                break;
            }
        }
    });
    Ok(Response::from_parts(head, body))
}
