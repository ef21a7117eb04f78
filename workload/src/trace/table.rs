//! Rows of CSV, TSV, W3C logs, JSON lines and `time id size`.

use hopcache_router::ObjectId;
use memchr::{memchr, memmem};

use super::columns::Column;
use super::date::NO_TIME;
use super::error::Fault;
use super::evidence::is_read;
use super::json;
use super::line::{Fields, Line, TOTAL, is_total, is_url, object_id, trim};
use super::logs::url_of_get;
use super::number::{Mark, Number, digits};
use super::role::Role;
use hopcache_topology::text::cells::Separator;
use xxhash_rust::xxh3::xxh3_64_with_seed;

const NO_SIZE: Fault = Fault::Expected("a number of bytes as the size");
const UNCLEAR_SIZE: Fault = Fault::Ambiguous(
    "the size's separator could mark thousands or decimals; save sizes as plain digits",
);

const NEW_FIELDS: Fault = Fault::Ambiguous("the log's fields change; split the file there");
/// The most requests that one row may stand for.
const MAX_COUNT: u64 = 10_000_000;
/// As a width: rows may have any number of further cells, and lack the last that is used.
pub(super) const RAGGED: usize = usize::MAX;

/// The cells of a row that have a role, in the order of the roles.
type Row<'a> = [&'a [u8]; Role::ALL.len()];

#[derive(Clone)]
pub(super) struct Table {
    /// `table`, `json` or `oracleGeneral`.
    pub(super) kind: &'static str,
    pub(super) separator: Separator,
    pub(super) columns: Vec<Column>,
    /// For each column up to the last that is used, its roles as bits.
    roles: Vec<u16>,
    /// The header's line, which comes again where files were joined. Empty if there is none.
    header: Vec<u8>,
    width: usize,
    size_unit: u64,
    size_mark: Option<Mark>,
}

impl Table {
    pub(super) fn new(
        kind: &'static str,
        separator: Separator,
        columns: Vec<Column>,
        header: &[u8],
        width: usize,
        first_rows: &[&[u8]],
    ) -> Self {
        let mut roles = vec![0; columns.iter().map(|it| it.index + 1).max().unwrap_or(0)];
        columns.iter().for_each(|column| roles[column.index] |= 1 << column.role as u8);
        let header = header.to_vec();
        let mut table =
            Self { kind, separator, columns, roles, header, width, size_unit: 1, size_mark: None };
        table.size_unit = table.column(Role::Size).and_then(|size| size.unit).unwrap_or(1);
        let rows = first_rows.iter().filter_map(|line| table.row(line).ok()?);
        let sizes = rows.map(|row| row[Role::Size as usize]);
        table.size_mark = Mark::shown_among(sizes, table.size_unit == 1).or(table.usual_mark());
        table
    }

    fn column(&self, role: Role) -> Option<&Column> {
        self.columns.iter().find(|column| column.role == role)
    }

    pub(super) fn has_times(&self) -> bool {
        self.column(Role::Time).is_some()
    }

    pub(super) fn has_sizes(&self) -> bool {
        self.column(Role::Size).is_some()
    }

    /// The nanoseconds in a unit of time, if the header says.
    pub(super) fn time_unit(&self) -> Option<u64> {
        self.column(Role::Time)?.unit
    }

    /// The decimal mark of a column that shows none. With decimal commas, nobody separates by commas.
    pub(super) fn usual_mark(&self) -> Option<Mark> {
        (self.separator == Separator::Byte(b',')).then_some(Mark::Point)
    }

    /// A comment is nothing, unless a W3C log declares other fields in it.
    pub(super) fn remark<'a>(&self, line: &[u8]) -> Result<Line<'a>, Fault> {
        let is_fields = |line: &[u8]| line.starts_with(b"#Fields:");
        if is_fields(&self.header) && is_fields(line) && line != trim(&self.header) {
            Err(NEW_FIELDS)
        } else {
            Ok(Line::Nothing)
        }
    }

    #[inline]
    pub(super) fn parse<'a>(&self, line: &'a [u8]) -> Result<Line<'a>, Fault> {
        if line == self.header {
            return Ok(Line::Nothing);
        }
        let Some([name, time, date, size, client, method, status, host, query, count]) =
            self.row(line)?
        else {
            return Ok(Line::Nothing);
        };
        // Nothing else tells a row of `time id size` from three words that end in a number.
        let bare = self.header.is_empty() && self.separator == Separator::Blanks;
        if bare && time.first().is_some_and(u8::is_ascii_alphabetic) {
            return Err(NO_TIME);
        }
        let bytes = self.bytes(size)?;
        let Some(mut object) = object(trim(name))? else { return Ok(Line::NotGet) };
        if !method.is_empty() && !is_read(method) {
            return Ok(Line::NotGet);
        }
        for part in [query, host].into_iter().filter(|part| !is_missing(part)) {
            object = ObjectId(xxh3_64_with_seed(part, object.0));
        }
        let count = if count.is_empty() {
            1
        } else {
            digits(count)
                .filter(|count| (1..=MAX_COUNT).contains(count))
                .ok_or(Fault::Expected("a count from 1 to 10 million"))?
        };
        let client = if is_missing(client) { b"" } else { without_port(trim(client)) };
        Ok(Line::Request(Fields {
            object,
            client,
            time,
            date,
            bytes,
            status: digits(status),
            count,
        }))
    }

    /// `None` for a row of empty cells.
    #[inline]
    fn row<'a>(&self, line: &'a [u8]) -> Result<Option<Row<'a>>, Fault> {
        let mut row: Row = Default::default();
        if self.kind == "json" {
            let is_object = json::fields(line, &mut |key, value| {
                self.columns
                    .iter()
                    .filter(|column| column.label == key)
                    .for_each(|column| row[column.role as usize] = value);
            });
            return if is_object { Ok(Some(row)) } else { Err(Fault::Expected("a JSON object")) };
        }
        let (mut cells, mut filled, is_ragged) = (0, 0, self.width == RAGGED);
        for cell in
            self.separator.split(line).take(if is_ragged { self.roles.len() } else { usize::MAX })
        {
            let cell = cell.or(Err(Fault::Expected("a quote at each end of a quoted value")))?;
            if cells == 0 && is_total(cell) {
                return Err(TOTAL);
            }
            let mut roles = self.roles.get(cells).copied().unwrap_or(0);
            while roles != 0 {
                row[roles.trailing_zeros() as usize] = cell;
                roles &= roles - 1;
            }
            cells += 1;
            filled = if cell.is_empty() { filled } else { cells };
        }
        match filled {
            0 => Ok(None),
            _ if cells + usize::from(is_ragged) < self.roles.len() => {
                Err(Fault::Expected("more columns"))
            }
            // An unquoted separator in a value has shifted the columns after it.
            _ if filled > self.width => Err(Fault::Expected("fewer columns")),
            _ => Ok(Some(row)),
        }
    }

    #[inline]
    fn bytes(&self, size: &[u8]) -> Result<Option<u64>, Fault> {
        if let Some(whole) = digits(size) {
            return Ok(Some(whole.saturating_mul(self.size_unit)));
        }
        if is_missing(size) || size == b"-1" {
            return Ok(None);
        }
        let whole = self.size_unit == 1;
        let mark = Mark::shown_by(size, whole).or(self.size_mark);
        let number = Number::parse(size, mark).ok_or(NO_SIZE)?;
        if whole && mark.is_none() && size.iter().any(|byte| b".,".contains(byte)) {
            return Err(UNCLEAR_SIZE);
        }
        Ok(Some(number.times(self.size_unit).try_into().unwrap_or(u64::MAX)))
    }
}

#[inline]
fn is_one_of(cell: &[u8], words: &[&str]) -> bool {
    words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

#[inline]
fn is_missing(cell: &[u8]) -> bool {
    cell.len() <= 4 && is_one_of(cell, &["", "-", "na", "n/a", "#n/a", "nan", "null", "\\N"])
}

/// A client is the same whichever port it connects from.
#[inline]
fn without_port(client: &[u8]) -> &[u8] {
    let Some(colon) = memchr::memrchr(b':', client) else { return client };
    let is_socket =
        str::from_utf8(client).is_ok_and(|text| text.parse::<std::net::SocketAddr>().is_ok());
    if is_socket { &client[..colon] } else { client }
}

/// `None` if the cell is the request line of another method than GET.
#[inline]
fn object(name: &[u8]) -> Result<Option<ObjectId>, Fault> {
    // A data frame writes its whole numbers as 12.0.
    let whole = name.strip_suffix(b".0").or(name.strip_suffix(b",0")).unwrap_or(name);
    if digits(whole).is_some() {
        return Ok(Some(object_id(whole)));
    }
    if matches!(name, b"" | b"-") {
        return Err(Fault::Expected("an object"));
    }
    if let [b'1'..=b'9', b'.' | b',', .., b'E', b'+', _, _] = name {
        return Err(Fault::Ambiguous(
            "a spreadsheet has rounded the object's id; save that column as text",
        ));
    }
    let method = name.iter().take_while(|byte| byte.is_ascii_uppercase()).count();
    let name = match name[method..].strip_prefix(b" ") {
        Some(rest) if is_url(rest) => url_of_get(name),
        _ => Some(name),
    };
    Ok(name.map(|name| match memchr(b'"', name).and_then(|_| memmem::find(name, b"\"\"")) {
        Some(_) => object_id(String::from_utf8_lossy(name).replace("\"\"", "\"").as_bytes()),
        None => object_id(name),
    }))
}
