//! The session folder: one SQLite file, written by one process and read by any number.

mod error;
mod folder;
mod parts;
mod records;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use error::StoreError;
use error::classify;
pub use parts::{BackendFacts, Event, EventKind, LiveResult, Priors};
pub(crate) use parts::{
    EndedEarly, Environments, Events, ReferenceRun, ReferenceRuns, Round, Rounds, StoppedEarly,
};
pub use records::{Candidate, GaveUp, Header, Logs, Phase, Setup, TrialRecord};
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tiertune_backends::{Moment, Outcome};
use tiertune_search::Config;

pub(crate) const FILE: &str = "session.db";
const FORMAT_VERSION: i32 = 2;
/// "tier" in ASCII; it tells our files from other SQLite files.
const APPLICATION_ID: i32 = 0x7469_6572;

/// What turns each format version into the next, starting from an empty file.
const MIGRATIONS: [&str; FORMAT_VERSION as usize] = [VERSION_1, VERSION_2];

const VERSION_1: &str = "
    CREATE TABLE parts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE trials (number INTEGER PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE outputs (
        number INTEGER PRIMARY KEY, stdout TEXT NOT NULL, stderr TEXT NOT NULL, timeline TEXT NOT NULL
    );
    CREATE TABLE queue (position INTEGER PRIMARY KEY, json TEXT NOT NULL);
";

const VERSION_2: &str = "
    CREATE TABLE notes (
        number INTEGER NOT NULL, name TEXT NOT NULL, json TEXT NOT NULL, PRIMARY KEY (number, name)
    );
";

/// A record that a session has at most one of, or, as a note, that a trial has.
pub trait Part: Serialize + DeserializeOwned {
    const NAME: &'static str;
}

/// An open session folder.
pub struct Store {
    connection: Connection,
    path: PathBuf,
    /// Held by the one writer.
    _lock: Option<folder::Lock>,
}

impl Store {
    /// Opens the folder as its only writer, creating it or migrating it if need be.
    pub fn open_to_write(dir: &Path) -> Result<Self, StoreError> {
        let lock = folder::create_and_lock(dir)?;
        let store = Self::connect(dir, OpenFlags::SQLITE_OPEN_CREATE, Some(lock))?;
        let version = store.version()?;
        if version < FORMAT_VERSION {
            let steps = MIGRATIONS[version as usize..].concat();
            let stamp = format!(
                "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
            );
            store
                .sql(|db| db.execute_batch(&format!("BEGIN IMMEDIATE; {steps} {stamp} COMMIT;")))?;
        }
        Ok(store)
    }

    /// Opens an existing session, whether or not it is running or writable.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        folder::check_readable(dir)?;
        let mut store = Self::connect(dir, OpenFlags::empty(), None)?;
        let probe = store
            .connection
            .pragma_query(None, "user_version", |_| Ok(()));
        if probe.is_err_and(|error| error.sqlite_error_code() == Some(ErrorCode::ReadOnly)) {
            // A write was cut off, and only a copy lets a reader without write access roll it back.
            let copy = folder::private_copy(dir)?;
            store.connection = Self::connect(copy.path(), OpenFlags::empty(), None)?.connection;
            store.version()?;
        }
        if store.version()? == 0 {
            return Err(StoreError::NoSession(dir.to_owned()));
        }
        Ok(store)
    }

    fn connect(
        dir: &Path,
        extra: OpenFlags,
        lock: Option<folder::Lock>,
    ) -> Result<Self, StoreError> {
        let path = dir.join(FILE);
        // NOFOLLOW covers every part of the path, and only the file itself is to be checked.
        let real = dir
            .canonicalize()
            .map_err(folder::io_error(dir))?
            .join(FILE);
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NOFOLLOW | extra;
        let connection =
            Connection::open_with_flags(real, flags).map_err(|error| classify(&path, &error))?;
        let store = Self {
            connection,
            path,
            _lock: lock,
        };
        store.sql(|db| {
            db.busy_timeout(Duration::from_secs(600))?;
            db.pragma_update(None, "trusted_schema", false)
        })?;
        Ok(store)
    }

    /// Zero for a new, empty file; an error for any file that is not ours.
    fn version(&self) -> Result<i32, StoreError> {
        let query = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema),
                            (SELECT count(*) FROM sqlite_schema WHERE type IN ('view', 'trigger'))
                     FROM pragma_application_id, pragma_user_version";
        let found: (i32, i32, i64, i64) =
            self.sql(|db| db.query_row(query, [], |row| row.try_into()))?;
        match found {
            (0, 0, 0, _) => Ok(0),
            (APPLICATION_ID, version @ 1..=FORMAT_VERSION, _, 0) => Ok(version),
            (APPLICATION_ID, version, ..) if version > FORMAT_VERSION => Err(StoreError::TooNew {
                path: self.path.clone(),
                version,
            }),
            _ => Err(self.damaged("another program wrote it")),
        }
    }

    fn sql<T>(
        &self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        work(&self.connection).map_err(|error| classify(&self.path, &error))
    }

    pub(crate) fn no_session(&self) -> StoreError {
        StoreError::NoSession(self.path.with_file_name(""))
    }

    pub(crate) fn damaged(&self, cause: impl ToString) -> StoreError {
        StoreError::Damaged(self.path.clone(), cause.to_string())
    }

    fn encode(&self, value: &impl Serialize) -> Result<String, StoreError> {
        serde_json::to_string(value)
            .map_err(|error| StoreError::Io(self.path.clone(), error.to_string()))
    }

    /// Every row of a query that gives one column of JSON.
    fn decoded<T: DeserializeOwned>(
        &self,
        query: &str,
        params: impl rusqlite::Params,
    ) -> Result<Vec<T>, StoreError> {
        let rows: Vec<String> = self.sql(|db| {
            db.prepare(query)?
                .query_map(params, |row| row.get(0))?
                .collect()
        })?;
        rows.iter().map(|json| self.decode(json)).collect()
    }

    fn decode<T: DeserializeOwned>(&self, json: &str) -> Result<T, StoreError> {
        serde_json::from_str(json).map_err(|error| self.damaged(error))
    }

    /// Runs `work` so that all of its writes last, or none; its reads see one state.
    pub fn transaction<T>(
        &self,
        work: impl FnOnce() -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let transaction = self
            .connection
            .unchecked_transaction()
            .map_err(|error| classify(&self.path, &error))?;
        let result = work()?;
        self.sql(|_| transaction.commit())?;
        Ok(result)
    }

    /// The earlier name of [`transaction`](Self::transaction).
    pub fn together<T>(
        &self,
        work: impl FnOnce() -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        self.transaction(work)
    }

    pub fn part<T: Part>(&self) -> Result<Option<T>, StoreError> {
        Ok(self
            .decoded("SELECT json FROM parts WHERE name = ?1", [T::NAME])?
            .pop())
    }

    pub fn put_part<T: Part>(&self, part: &T) -> Result<(), StoreError> {
        let json = self.encode(part)?;
        self.sql(|db| {
            db.execute("REPLACE INTO parts VALUES (?1, ?2)", [T::NAME, &json])
                .map(drop)
        })
    }

    pub fn trials(&self) -> Result<Vec<TrialRecord>, StoreError> {
        self.decoded("SELECT json FROM trials ORDER BY number", [])
    }

    pub fn put_trial(&self, trial: &TrialRecord) -> Result<(), StoreError> {
        let json = self.encode(trial)?;
        self.sql(|db| {
            db.execute(
                "REPLACE INTO trials VALUES (?1, ?2)",
                params![trial.number, json],
            )
            .map(drop)
        })
    }

    /// The notes of one kind, by the number of their trial.
    pub fn notes<T: Part>(&self) -> Result<BTreeMap<u32, T>, StoreError> {
        // A reader does not migrate, and version 1 has no notes.
        if self.version()? < 2 {
            return Ok(BTreeMap::new());
        }
        let rows: Vec<(u32, String)> = self.sql(|db| {
            db.prepare("SELECT number, json FROM notes WHERE name = ?1")?
                .query_map([T::NAME], |row| row.try_into())?
                .collect()
        })?;
        let decode = |(number, json): (u32, String)| Ok((number, self.decode(&json)?));
        rows.into_iter().map(decode).collect()
    }

    pub fn put_note<T: Part>(&self, number: u32, note: &T) -> Result<(), StoreError> {
        let row = params![number, T::NAME, self.encode(note)?];
        self.sql(|db| {
            db.execute("REPLACE INTO notes VALUES (?1, ?2, ?3)", row)
                .map(drop)
        })
    }

    /// Drops the trials below `number`, with their outputs and notes.
    pub fn forget_before(&self, number: u32) -> Result<(), StoreError> {
        self.sql(|db| {
            ["trials", "outputs", "notes"].iter().try_for_each(|table| {
                let statement = format!("DELETE FROM {table} WHERE number < ?1");
                db.execute(&statement, [number]).map(drop)
            })
        })
    }

    pub(crate) fn remove_part<T: Part>(&self) -> Result<(), StoreError> {
        self.sql(|db| {
            db.execute("DELETE FROM parts WHERE name = ?1", [T::NAME])
                .map(drop)
        })
    }

    pub fn put_output(&self, number: u32, outcome: &Outcome) -> Result<(), StoreError> {
        let row = params![
            number,
            outcome.stdout,
            outcome.stderr,
            self.encode(&outcome.timeline)?
        ];
        self.sql(|db| {
            db.execute("REPLACE INTO outputs VALUES (?1, ?2, ?3, ?4)", row)
                .map(drop)
        })
    }

    pub fn logs(&self, number: u32) -> Result<Logs, StoreError> {
        let query = "SELECT stdout, stderr FROM outputs WHERE number = ?1";
        let logs = |row: &rusqlite::Row| {
            Ok(Logs {
                stdout: row.get(0)?,
                stderr: row.get(1)?,
            })
        };
        Ok(self
            .sql(|db| db.query_row(query, [number], logs).optional())?
            .unwrap_or_default())
    }

    pub fn timeline(&self, number: u32) -> Result<Vec<Moment>, StoreError> {
        let mut rows = self.decoded("SELECT timeline FROM outputs WHERE number = ?1", [number])?;
        Ok(rows.pop().unwrap_or_default())
    }

    /// Every configuration that was ever queued, run or not.
    pub fn queue(&self) -> Result<Vec<Config>, StoreError> {
        self.decoded("SELECT json FROM queue ORDER BY position", [])
    }

    pub fn enqueue(&self, config: &Config) -> Result<(), StoreError> {
        let json = self.encode(config)?;
        self.sql(|db| {
            db.execute("INSERT INTO queue (json) VALUES (?1)", [json])
                .map(drop)
        })
    }

    /// Empties the session and gives it a new header.
    pub fn start_afresh(&self, header: &Header) -> Result<(), StoreError> {
        self.transaction(|| self.clear(header))
    }

    /// The same, as one step of a transaction.
    pub(crate) fn clear(&self, header: &Header) -> Result<(), StoreError> {
        self.sql(|db| db.execute_batch("DELETE FROM parts; DELETE FROM queue;"))?;
        self.forget_before(u32::MAX)?;
        self.put_part(header)
    }
}
