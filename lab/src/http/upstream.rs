//! Asking a user's server or folder.

use std::cell::OnceCell;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use http::header::{HOST, VIA};
use http::{HeaderValue, Request, Response, Uri};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::ServerName;
use tokio_rustls::rustls::{self, ClientConfig, RootCertStore};

use super::body::Body;
use super::config::{Server, Site, Source};
use super::folder;
use super::listener::STALL_TIMEOUT;
use super::pool::{Pool, Stream};
use super::problem::Problem;
use super::rules::text;

pub(super) struct Upstream {
    pub(super) site: Site,
    /// What its URLs start with.
    pub(super) prefix: String,
    pub(super) timeout: Duration,
    pool: Pool,
    tls: OnceCell<Result<TlsConnector, rustls::Error>>,
}

impl Upstream {
    pub(super) fn new(site: Site, timeout: Duration) -> Self {
        let prefix = format!("http://{}", site.host.as_deref().unwrap_or("localhost"));
        Self { site, prefix, timeout, pool: Pool::default(), tls: OnceCell::new() }
    }

    /// The request has only a path and a query. No redirect is followed.
    pub(super) async fn send(&self, request: Request<Body>) -> Result<Response<Body>, Problem> {
        let server = match &self.site.source {
            Source::Folder(root) => return Ok(folder::respond(root, &request)),
            Source::Server(server) => server,
        };
        let (mut head, body) = request.into_parts();
        if !server.base.is_empty() {
            let path = Vec::from_iter(percent_encoding::percent_decode_str(head.uri.path()));
            if path.split(|byte| b"/\\;".contains(byte)).any(|part| part == b"..") {
                return Err(Problem::BadRequest("the path leaves the origin's base"));
            }
            head.uri = format!("{}{}", server.base, head.uri)
                .parse()
                .map_err(|_| Problem::BadRequest("the URL is too long"))?;
        }
        head.headers.insert(HOST, text(server.authority.to_string()));
        head.headers.append(VIA, HeaderValue::from_static("1.1 hopcache"));
        // An upload may take any time, so silence counts from its latest bytes.
        let (body, moved) = body.timed(STALL_TIMEOUT);
        let silence = async {
            while let Some(left) = self.timeout.checked_sub(moved.get().elapsed()) {
                tokio::time::sleep(left).await;
            }
        };
        tokio::select! {
            response = self.pool.send(Request::from_parts(head, body), self.connect(server)) => Ok(response?),
            () = silence => Err(io::Error::from(io::ErrorKind::TimedOut).into()),
        }
    }

    async fn connect(&self, server: &Server) -> io::Result<Box<dyn Stream>> {
        let host = server.authority.host().trim_matches(['[', ']']);
        let port = server.authority.port_u16().unwrap_or(if server.is_tls { 443 } else { 80 });
        let stream = TcpStream::connect((host, port)).await?;
        stream.set_nodelay(true)?;
        if !server.is_tls {
            return Ok(Box::new(stream));
        }
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        Ok(Box::new(
            self.tls
                .get_or_init(connector)
                .clone()
                .map_err(io::Error::other)?
                .connect(name, stream)
                .await?,
        ))
    }

    /// The path and query at a gateway of a URL that this origin names, if it is one of its own.
    pub(super) fn target_of(
        &self,
        reference: &str,
        asked: &Uri,
        gateway: Option<&HeaderValue>,
    ) -> Option<String> {
        let reference = reference.split('#').next()?;
        if !reference.starts_with('/') && !reference.contains("://") {
            return Some(format!(
                "{}/{}",
                asked.path().rsplit_once('/')?.0,
                reference.trim_start_matches("./")
            ));
        }
        let (uri, server) = (
            reference.parse::<Uri>().ok()?,
            match &self.site.source {
                Source::Server(server) => server,
                Source::Folder(_) => return None,
            },
        );
        let is_ours = uri.authority().is_none_or(|named| {
            *named == server.authority || gateway.is_some_and(|host| host == named.as_str())
        });
        let target = uri.path_and_query().filter(|_| is_ours)?.as_str();
        Some(target.strip_prefix(&server.base).unwrap_or(target).to_owned())
    }
}

/// It trusts the machine's authorities, or those that `SSL_CERT_FILE` or `SSL_CERT_DIR` names.
#[allow(
    deprecated,
    reason = "the provider with post-quantum key exchange needs CMake and minutes to build"
)]
fn connector() -> Result<TlsConnector, rustls::Error> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    let builder =
        ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into())
            .with_safe_default_protocol_versions()?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()).into())
}
