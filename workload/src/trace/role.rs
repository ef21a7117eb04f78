//! What a column of a table can be for, and the names that it usually has.

/// No usual name has more parts. Trying every end would take the square of a name's length.
const MAX_NAME_PARTS: usize = 4;

/// What a column is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Object,
    Time,
    /// The day, where the time column has only the time of day.
    Date,
    Size,
    Client,
    Method,
    Status,
    /// The site, where the object is a path.
    Host,
    /// A further part of the object's name: a query string, or an offset in a block.
    Query,
    /// How many requests the row stands for.
    Count,
}

impl Role {
    pub(super) const ALL: [Self; 10] = [
        Self::Object,
        Self::Time,
        Self::Date,
        Self::Size,
        Self::Client,
        Self::Method,
        Self::Status,
        Self::Host,
        Self::Query,
        Self::Count,
    ];

    pub(super) fn name(self) -> &'static str {
        ["object", "time", "date", "size", "client", "method", "status", "host", "query", "count"]
            [self as usize]
    }

    /// The most telling come first: beside `url`, an `id` is likely the row's number.
    fn usual_names(self) -> &'static str {
        match self {
            Self::Object => {
                "object objectid objid obj objectname objectkey url uri requesturl requesturi \
                 csuri csuristem clientrequesturi hashedhostpathquery hashedpathquery cachekey key \
                 path requestpath contentid content itemid item fileid filename file resource page \
                 lbn lba blockid block request id name"
            }
            Self::Time => {
                "timestamp time datetime ts clocktime unixtime epoch timelocal timeiso8601 optime \
                 relativeunix edgestarttimestamp starttime requesttime t"
            }
            Self::Date => "date day",
            Self::Size => {
                "objectsize objsize size bytes contentlength contentsize filesize responsesize \
                 responsebytes bodybytessent bytessent scbytes edgeresponsebytes sentbytes iosize \
                 written length len"
            }
            Self::Client => {
                "client clientid clientip clientaddress remoteaddr remoteip remotehost cip ip \
                 ipaddress srcip sourceip user userid host"
            }
            Self::Method => {
                "method httpmethod requestmethod csmethod clientrequestmethod verb op opname \
                 operation"
            }
            Self::Status => {
                "status statuscode httpstatus scstatus responsecode edgeresponsestatus response"
            }
            Self::Host => "host httphost vhost xhostheader cshost servername clientrequesthost",
            Self::Query => "csuriquery querystring iooffset",
            Self::Count => "opcount",
        }
    }

    /// What a name may end in, and how many nanoseconds or bytes that is.
    fn units(self) -> &'static [(&'static str, u64)] {
        const SECOND: u64 = 1_000_000_000;
        match self {
            Self::Time => &[
                ("s", SECOND),
                ("sec", SECOND),
                ("seconds", SECOND),
                ("utc", 0),
                ("ms", 1_000_000),
                ("millis", 1_000_000),
                ("us", 1000),
                ("µs", 1000),
                ("ns", 1),
                ("min", 60 * SECOND),
            ],
            Self::Size => &[
                ("b", 1),
                ("bytes", 1),
                ("kb", 1000),
                ("kib", 1 << 10),
                ("mb", 1_000_000),
                ("mib", 1 << 20),
            ],
            _ => &[],
        }
    }

    /// The place of a header among this role's usual names.
    pub(super) fn rank(self, header: &[u8]) -> Option<usize> {
        // Of a nested name such as `http.request.uri`, the end may tell.
        let dots = (0..header.len()).rev().filter(|at| header[*at] == b'.');
        let mut starts: Vec<_> = dots.take(MAX_NAME_PARTS).map(|at| at + 1).chain([0]).collect();
        starts.reverse();
        starts.into_iter().map(|start| &header[start..]).find_map(|end| {
            Some(self.rank_of_whole(end)? * 2 + usize::from(end.len() < header.len()))
        })
    }

    fn rank_of_whole(self, header: &[u8]) -> Option<usize> {
        let header = plain(header);
        self.usual_names().split_whitespace().position(|name| {
            header.strip_prefix(name).is_some_and(|unit| {
                unit.is_empty()
                    || (name.len() > 1 && self.units().iter().any(|(known, _)| *known == unit))
            })
        })
    }

    pub(super) fn is_named(self, header: &[u8]) -> bool {
        self.rank(header).is_some()
    }

    /// The unit that a header such as `time_ms` or `Size (KiB)` ends in.
    pub(super) fn unit(self, header: &[u8]) -> Option<u64> {
        let header = String::from_utf8_lossy(header).to_lowercase();
        let last_word = header.rsplit(|c: char| !c.is_alphanumeric()).find(|it| !it.is_empty())?;
        let ends_in = |unit: &str| match last_word.strip_suffix(unit) {
            Some(stem) => stem.is_empty() || (stem.len() > 1 && self.is_named(stem.as_bytes())),
            None => false,
        };
        self.units().iter().find(|(unit, scale)| *scale > 0 && ends_in(unit)).map(|(_, it)| *it)
    }
}

/// A name without its letter case, blanks and punctuation.
pub(super) fn plain(name: &[u8]) -> String {
    let name = String::from_utf8_lossy(name).to_lowercase();
    name.chars().filter(|c| c.is_alphanumeric()).collect()
}

#[cfg(test)]
mod tests {
    use super::Role;

    #[test]
    fn the_end_of_a_nested_name_tells_however_long_the_name_is() {
        let dots = "a.".repeat(200_000);
        assert!(Role::Object.is_named(format!("{dots}url").as_bytes()));
        assert!(!Role::Object.is_named(format!("url.{dots}").as_bytes()));
        assert!(Role::Object.rank(b"url") < Role::Object.rank(b"http.request.url"));
    }
}
