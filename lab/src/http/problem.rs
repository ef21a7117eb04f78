//! The answers that a lab gives itself, when it has none from a server.

use std::io;

use http::header::{CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, Response, StatusCode};

use super::body::Body;

#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error("{0}")]
    BadRequest(&'static str),
    #[error("this gateway has no origin for that host")]
    ForeignHost,
    #[error("that method is not allowed here")]
    Method,
    #[error("there is no such file")]
    NotFound,
    #[error("no cache on the way has it")]
    NotCached,
    #[error("no route leads to the origin's node")]
    NoRoute,
    #[error("the lab lost every try")]
    Lost,
    #[error("the object changed at its origin")]
    Changed,
    #[error("the origin failed: {0}")]
    Origin(#[from] io::Error),
}

impl Problem {
    pub(super) fn response(&self) -> Response<Body> {
        let mut response = Response::new(Body::Whole(format!("hopcache: {self}\n").into()));
        *response.status_mut() = match self {
            Self::BadRequest(_) => StatusCode::BAD_REQUEST,
            Self::ForeignHost => StatusCode::MISDIRECTED_REQUEST,
            Self::Method => StatusCode::METHOD_NOT_ALLOWED,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::NotCached | Self::Lost => StatusCode::GATEWAY_TIMEOUT,
            Self::Origin(error) if error.kind() == io::ErrorKind::TimedOut => {
                StatusCode::GATEWAY_TIMEOUT
            }
            Self::NoRoute | Self::Changed | Self::Origin(_) => StatusCode::BAD_GATEWAY,
        };
        let headers = [
            (CONTENT_TYPE, "text/plain; charset=utf-8"),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CACHE_CONTROL, "no-store"),
        ];
        response
            .headers_mut()
            .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}
