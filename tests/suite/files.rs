//! Puts files in a folder and imports them.

use std::io::Write;
use std::path::PathBuf;

use ppq_trajectory::{ReadOptions, ReadReport, Result, Session, Store, StoreOptions, WriteOptions};
use tempfile::TempDir;
use zip::write::SimpleFileOptions;

use crate::support::{RUNTIME, lines, options, run};

/// The fixes that most of these tests' files hold, as [`Imported::fixes`] gives them.
pub(crate) const FIXES: [&str; 3] = [
    "a 2021-05-25T09:00:00Z 10.5 50.25",
    "a 2021-05-25T09:01:00Z 10.625 50.5",
    "b 2021-05-25T09:00:00Z -70.5 -33.25",
];

pub(crate) const CSV: &str = "id,time,lon,lat\n\
    a,2021-05-25 09:00:00,10.5,50.25\n\
    a,2021-05-25 09:01:00,10.625,50.5\n\
    b,2021-05-25 09:00:00,-70.5,-33.25\n";

/// Files to import into a new lossless store.
pub(crate) struct Files {
    folder: TempDir,
    read: ReadOptions,
    store: StoreOptions,
}

/// The store as the table `t`.
pub(crate) struct Imported {
    folder: TempDir,
    pub store: Store,
    pub session: Session,
    pub report: ReadReport,
}

pub(crate) fn file(name: &str, bytes: impl AsRef<[u8]>) -> Files {
    let store = options(10.0, true);
    Files { folder: tempfile::tempdir().unwrap(), read: ReadOptions::default(), store }
        .and(name, bytes)
}

pub(crate) fn csv(text: impl AsRef<[u8]>) -> Files {
    file("a.csv", text)
}

pub(crate) fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

impl Files {
    pub(crate) fn and(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let path = self.folder.path().join("in").join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
        self
    }

    pub(crate) fn with(mut self, set: impl FnOnce(&mut ReadOptions)) -> Self {
        set(&mut self.read);
        self
    }

    pub(crate) fn columns(self, names: &str) -> Self {
        self.with(|read| read.columns = Some(names.split(',').map(String::from).collect()))
    }

    pub(crate) fn planar(mut self) -> Self {
        self.store.planar = Some(true);
        self
    }

    pub(crate) fn memory_limit(mut self, mebibytes: u64) -> Self {
        self.store.memory_limit = Some(mebibytes << 20);
        self
    }

    /// Imports the folder. A failure must leave nothing beside it.
    pub(crate) fn attempt(self) -> Result<Imported> {
        let Self { folder, read, store } = self;
        let store = Store::open_or_create(folder.path().join("t.ppq"), &store)?;
        let report = store
            .import(&[folder.path().join("in")], &read)
            .inspect_err(|_| assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1))?;
        let rejected: u64 = report.rejected.iter().map(|(_, rows)| rows).sum();
        assert_eq!(store.info()?.fixes + rejected, report.fixes_read);
        let session = Session::new()?;
        session.add("t", &store)?;
        Ok(Imported { folder, store, session, report })
    }

    #[track_caller]
    pub(crate) fn import(self) -> Imported {
        self.attempt().unwrap()
    }

    /// Checks that the import fails, with a message that has `words`.
    #[track_caller]
    pub(crate) fn fails_with(self, words: &str) {
        let message = self.attempt().map(|done| done.report).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

impl Imported {
    #[track_caller]
    pub(crate) fn select(&self, columns: &str) -> Vec<String> {
        lines(&run(&self.session, &format!("SELECT {columns} FROM t ORDER BY t.id, t.ts")).unwrap())
    }

    #[track_caller]
    pub(crate) fn fixes(&self) -> Vec<String> {
        self.select("id, ts, lon, lat")
    }

    /// Checks that the summary has `words`.
    #[track_caller]
    pub(crate) fn says(&self, words: &str) {
        assert!(self.report.to_string().contains(words), "{}", self.report);
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn export(&self, name: &str, query: Option<&str>, lines: bool) -> Result<Vec<u8>> {
        let (path, mut options) = (self.path(name), WriteOptions::default());
        options.lines = lines;
        RUNTIME.block_on(self.session.export(&self.store, query, &path, &options))?;
        Ok(std::fs::read(path).unwrap())
    }
}
