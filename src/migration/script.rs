//! A file that has been read through and found fit to run.

use std::sync::Arc;

use super::binary::{self, Inspector, SANDBOX_LINE};
use super::decode::{self, CodePage, Form, PIECE, Text, Unreadable};
use super::directive::Directives;
use super::function::{Body, Function};
use super::intruder::Intruder;
use super::joined::Parts;
use super::reader::{Cut, Reader};
use super::repeat::Repeat;
use super::sections::{Outline, Part};
use super::variables::Variables;
use crate::checksum::{Checksum, Fingerprint};
use crate::error::Place;
use crate::layout::name::FileOptions;
use crate::source::Content;
use crate::sql::{self, Dialect, Item, Kind, Malformed, Pace, Position, Statement, Syntax, raw};
use crate::{Direction, Error, Layout};

/// No message quotes more characters than this on either side of a place.
const QUOTED_REACH: usize = 200;

/// How files are to be read.
#[derive(Clone, Default)]
pub(crate) struct Reading {
    pub layout: Layout,
    pub code_page: Option<CodePage>,
    pub variables: Arc<Variables>,
    pub options: FileOptions,
}

/// The outline of a file. The statements of a large one are not kept, but read again as they run.
#[derive(Clone)]
pub(crate) struct Script {
    pub file: String,
    pub checksum: Checksum,
    pub directives: Directives,
    /// One for each statement.
    pub kinds: Vec<Kind>,
    /// For each statement, the fingerprint of the file up to the end of that statement.
    pub fingerprints: Vec<Fingerprint>,
    /// The rules that the file leaves in force for the next one.
    pub syntax_after: Syntax,
    pub variables: Arc<Variables>,
    /// For a migration written in Rust, the function that runs in place of the script's one statement.
    pub function: Option<Body>,
    layout: Layout,
    syntax: Syntax,
    content: Content,
    form: Form,
    cut: Cut,
    held: Option<Arc<[Item]>>,
    /// The files that it is made of, if it is not just one.
    pub(super) parts: Option<Parts>,
}

impl Script {
    /// Reads a file, or the sections of it that belong to `direction`.
    pub fn parse(
        file: &str,
        content: Content,
        direction: Direction,
        syntax: Syntax,
        reading: &Reading,
    ) -> Result<Self, Error> {
        let unreadable = |why| match why {
            Unreadable::Io(cause) => Error::Read {
                file: file.into(),
                cause,
            },
            Unreadable::Text(malformed) => undecodable(file, malformed),
        };
        let (form, checksum, flaw) = if syntax.dialect == Dialect::MySql {
            decode::survey_any(&content, reading.code_page).map_err(unreadable)?
        } else {
            let (form, checksum) =
                decode::survey(&content, reading.code_page).map_err(unreadable)?;
            (form, checksum, None)
        };
        let layout = reading.layout;
        let mut cut = layout.rules().divider().map_or(Cut::Whole, Cut::At);
        if let Some(markers) = layout.rules().markers() {
            let may_wrap = markers.allows_several_pairs() && syntax.dialect.has_transactional_ddl();
            let wraps_sections = may_wrap
                && Outline::of(Text::new(&content, form))
                    .map_err(unreadable)?
                    .ups
                    > 1;
            cut = Cut::Sections(Part {
                layout,
                direction,
                wraps_sections,
            });
        }
        let has_header = match layout.rules().no_transaction_header() {
            Some(header) => {
                decode::first_bytes(&content, header.len()).map_err(unreadable)?
                    == header.as_bytes()
            }
            None => false,
        };
        let mut script = Self {
            file: file.to_owned(),
            checksum,
            directives: Directives {
                no_transaction: reading.options.no_transaction || has_header,
                ..Directives::default()
            },
            kinds: Vec::new(),
            fingerprints: Vec::new(),
            syntax_after: syntax,
            variables: reading.variables.clone(),
            function: None,
            layout,
            syntax,
            held: None,
            content,
            form,
            cut,
            parts: None,
        };
        let has_code_page = reading.code_page.is_some();
        if let Some(raw_form) = script.raw_form(has_code_page).map_err(unreadable)? {
            script.form = raw_form;
        } else if let Some(flaw) = flaw {
            return Err(undecodable(&script.file, flaw));
        }
        script
            .outline(direction, has_code_page)
            .map_err(|why| script.error(why))?;
        Ok(script)
    }

    /// What stands in for the file of a version that has none.
    pub fn empty(syntax: Syntax) -> Result<Self, Error> {
        Self::of_text("", "", syntax)
    }

    /// For text that is in no source. `file` names it in messages.
    pub fn of_text(file: &str, text: &str, syntax: Syntax) -> Result<Self, Error> {
        Self::parse(
            file,
            text.as_bytes().to_vec().into(),
            Direction::Up,
            syntax,
            &Reading::default(),
        )
    }

    /// The script for a migration written in Rust. It is recorded like a file of one statement.
    pub fn of_function(
        file: &str,
        function: &Function,
        direction: Direction,
        syntax: Syntax,
    ) -> Result<Self, Error> {
        let after = function
            .after
            .filter(|_| direction == Direction::Up)
            .map(|version| format!("-- dunlin:after {version}\n"));
        let text = format!(
            "{}RUST FUNCTION {direction}_{}",
            after.unwrap_or_default(),
            function.version
        );
        let script = Self::parse(
            file,
            text.into_bytes().into(),
            direction,
            syntax,
            &Reading::default(),
        )?;
        Ok(Self {
            function: function.body(direction).cloned(),
            ..script
        })
    }

    fn reader(&self, form: Form) -> Reader {
        Reader::new(
            &self.content,
            form,
            self.cut,
            self.syntax,
            Arc::clone(&self.variables),
        )
    }

    fn inspector(&self, has_code_page: bool) -> Result<Inspector, Unreadable> {
        let is_dump = decode::first_bytes(&self.content, SANDBOX_LINE.len())? == SANDBOX_LINE;
        Ok(Inspector {
            is_dump,
            has_code_page,
            is_multibyte: self.form.is_multibyte(),
        })
    }

    /// The form in which the file is read as bytes, if it holds any that must not be changed.
    fn raw_form(&self, has_code_page: bool) -> Result<Option<Form>, Unreadable> {
        let Some(form) = self
            .form
            .as_raw()
            .filter(|_| self.syntax.dialect == Dialect::MySql)
        else {
            return Ok(None);
        };
        let mut inspector = self.inspector(has_code_page)?;
        let mut reader = self.reader(form);
        loop {
            match reader.next() {
                Ok(Some((Item::Statement(statement), _))) => {
                    if binary::has_binary_return(&statement)
                        || (form.is_legacy() && inspector.forbids_decoding(&statement))
                    {
                        return Ok(Some(form));
                    }
                }
                Ok(Some(_)) => {}
                // Text in a code page such as Shift JIS may make sense only once it is decoded.
                Ok(None) | Err(Unreadable::Text(_)) => return Ok(None),
                Err(other) => return Err(other),
            }
        }
    }

    fn outline(&mut self, direction: Direction, has_code_page: bool) -> Result<(), Unreadable> {
        let refuse = |position, problem| Unreadable::Text(Malformed { position, problem });
        let mut reader = self.reader(self.form);
        let mut last_begin = Position::START;
        let mut inspector = self.inspector(has_code_page)?;
        let mut held = self.content.held().map(|_| Vec::new());
        let mut intruder = Intruder::default();
        let mut repeat_at = None;
        while let Some((item, fingerprint)) = reader.next()? {
            if direction == Direction::Up {
                intruder
                    .follow(&item, self.layout)
                    .map_err(Unreadable::Text)?;
            }
            match &item {
                Item::Comment(text, position) => {
                    let next = self.kinds.len();
                    let read = self.directives.read(text, next);
                    read.map_err(|why| refuse(*position, why))?;
                    if self.directives.repeats.contains_key(&next) {
                        repeat_at.get_or_insert(*position);
                    }
                }
                Item::Statement(statement) => {
                    if Repeat::is_inside(statement) {
                        return Err(refuse(statement.position, Repeat::MISPLACED.into()));
                    }
                    if repeat_at.take().is_some()
                        && let Some(why) = Repeat::obstacle(statement, &self.kinds)
                    {
                        return Err(refuse(statement.position, why.into()));
                    }
                    if self.form.is_raw() {
                        inspector.check_raw(statement).map_err(Unreadable::Text)?;
                    } else if self.form.is_legacy() && self.syntax.dialect == Dialect::MySql {
                        binary::check_decoded(statement).map_err(Unreadable::Text)?;
                    }
                    self.kinds.push(statement.kind);
                    last_begin = if statement.kind.opens_transaction() {
                        statement.position
                    } else {
                        last_begin
                    };
                }
                Item::Rows(_) | Item::EndOfRows => {}
            }
            self.fingerprints.extend(fingerprint);
            if let Some(held) = &mut held {
                held.push(item);
            }
        }
        if let Some(position) = repeat_at {
            let problem =
                "no statement follows `-- dunlin:repeat`; put it on the line before its statement";
            return Err(refuse(position, problem.into()));
        }
        self.held = held.map(Into::into);
        self.syntax_after = reader.splitter.syntax_after();
        self.directives.no_transaction |= reader.forbids_transaction();
        if sql::leaves_transaction_open(&self.kinds) {
            let problem = "this transaction is never committed; if the file is complete, end it with `COMMIT;`";
            return Err(refuse(last_begin, problem.into()));
        }
        Ok(())
    }

    /// The fastest pace that the file allows.
    pub fn pace(&self) -> Pace {
        if self.directives.no_transaction {
            Pace::Bare
        } else if self.has_rounds() {
            Pace::Singly
        } else {
            self.layout.rules().pace(&self.kinds)
        }
    }

    /// Whether it runs as one transaction on a database that allows `pace`.
    pub fn is_atomic(&self, pace: Pace) -> bool {
        let first = sql::next_unit(&self.kinds, 0, self.pace().max(pace));
        first.wrap != sql::Wrap::None
            && first.statements.end == self.kinds.len()
            && !self.has_rounds()
    }

    /// Whether a statement of it runs in rounds.
    pub fn has_rounds(&self) -> bool {
        !self.directives.repeats.is_empty()
    }

    /// The fingerprint of the first `count` statements. `None` if `count` is 0 or more than there are.
    pub fn fingerprint(&self, count: usize) -> Option<Fingerprint> {
        self.fingerprints.get(count.checked_sub(1)?).copied()
    }

    /// The file's items, from its start.
    pub fn items(self: &Arc<Self>) -> Box<dyn Iterator<Item = Result<Item, Error>> + Send> {
        if let Some(parts) = &self.parts {
            return parts.items();
        }
        let script = Arc::clone(self);
        if self.held.is_some() {
            return Box::new(
                (0..).map_while(move |at| script.held.as_ref()?.get(at).cloned().map(Ok)),
            );
        }
        let mut reader = self.reader(self.form);
        let mut at = 0;
        Box::new(std::iter::from_fn(move || {
            let read = reader.next().map_err(|why| script.error(why)).transpose()?;
            Some(read.and_then(|(item, fingerprint)| {
                at += usize::from(fingerprint.is_some());
                if fingerprint.is_some() && fingerprint != script.fingerprint(at) {
                    Err(script.changed())
                } else {
                    Ok(item)
                }
            }))
        }))
    }

    pub fn statements(
        self: &Arc<Self>,
    ) -> impl Iterator<Item = Result<Statement, Error>> + Send + use<> {
        self.items().filter_map(|item| match item {
            Ok(Item::Statement(statement)) => Some(Ok(statement)),
            Ok(_) => None,
            Err(error) => Some(Err(error)),
        })
    }

    pub(super) fn content(&self) -> &Content {
        &self.content
    }

    pub(super) fn changed(&self) -> Error {
        Error::Read {
            file: self.file.clone(),
            cause: std::io::Error::other("it changed during the run"),
        }
    }

    /// A place in the file, with its line quoted. `exact` says whether the column means anything.
    pub fn place(&self, position: Position, exact: bool) -> Place {
        // A line may be as long as the file, so only the part around the column is read.
        let skipped = position.column.saturating_sub(QUOTED_REACH);
        let within = Position {
            column: position.column - skipped,
            ..position
        };
        let mut place = Place::new(
            &self.file,
            within,
            exact,
            self.part_of_line(position.line, skipped).as_deref(),
        );
        place.column = exact.then_some(position.column);
        place
    }

    /// Some characters of a line, after the first `skipped`.
    fn part_of_line(&self, number: usize, skipped: usize) -> Option<String> {
        let wanted = skipped..skipped + 2 * QUOTED_REACH;
        let mut text = Text::new(&self.content, self.form);
        let mut found = String::new();
        let mut line = 1;
        let mut column = 0;
        while line <= number && column < wanted.end {
            let Some(piece) = text.next_piece(PIECE).ok()? else {
                break;
            };
            for part in piece.split_inclusive('\n') {
                if line == number {
                    for character in part.chars() {
                        if wanted.contains(&column) {
                            found.push(character);
                        }
                        column += 1;
                    }
                }
                line += usize::from(part.ends_with('\n'));
            }
        }
        Some(if self.form.is_raw() {
            raw::printable(&found)
        } else {
            found
        })
    }

    fn error(&self, why: Unreadable) -> Error {
        match why {
            Unreadable::Io(cause) => Error::Read {
                file: self.file.clone(),
                cause,
            },
            Unreadable::Text(Malformed { position, problem }) => Error::Malformed {
                place: Box::new(self.place(position, true)),
                problem,
            },
        }
    }
}

/// The error for text that cannot be decoded, and so cannot be quoted.
pub(super) fn undecodable(file: &str, Malformed { position, problem }: Malformed) -> Error {
    Error::Malformed {
        place: Box::new(Place::new(file, position, true, None)),
        problem,
    }
}
