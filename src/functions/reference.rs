//! A test that keeps docs/functions.md true.
//!
//! That page is each function's own documentation, with what its example gives on the bundled
//! sample. `PPQ_WRITE_DOCS=1 cargo test --lib reference` rewrites it.

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::{env, fs};

    use datafusion::arrow::util::pretty::pretty_format_batches;
    use futures::TryStreamExt;

    use crate::functions::framework::FunctionDoc;
    use crate::functions::registry::function_docs;
    use crate::{ReadOptions, Session, Store, StoreOptions};

    const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");
    const MAX_ROWS_SHOWN: usize = 3;
    const INTRODUCTION: &str = "# Functions

This page is generated from the functions' own documentation, which `\\h name` shows in the REPL.
Each example is run on the bundled sample, and its first rows are shown:

```sh
ppq sql examples/data/harbour.csv.gz
```

[SQL](sql.md) has the rules that they all follow. DataFusion's own functions and geodatafusion's
`ST_` functions are there too.
";

    #[tokio::test(flavor = "multi_thread")]
    async fn the_reference_is_current_and_its_examples_give_rows() {
        let folder = tempfile::tempdir().unwrap();
        let session = session_with_sample(folder.path());
        let mut page = String::from(INTRODUCTION);
        for doc in function_docs() {
            let rows = first_rows_of_example(&session, &doc).await;
            let FunctionDoc { name, syntax, description, example } = doc;
            page += &format!(
                "\n## {name}\n\n`{syntax}`\n\n{description}\n\n```sql\n{example};\n```\n\n```text\n{rows}\n```\n"
            );
        }

        let path = format!("{REPOSITORY}/docs/functions.md");
        if env::var_os("PPQ_WRITE_DOCS").is_some() {
            fs::write(&path, &page).unwrap();
        }
        let stored_page = fs::read_to_string(path).unwrap();
        let is_current = without_result_tables(&stored_page) == without_result_tables(&page);
        assert!(is_current, "docs/functions.md is stale; PPQ_WRITE_DOCS=1 rewrites it");
    }

    /// A session whose table `harbour` is the bundled sample, in a new store within `folder`.
    fn session_with_sample(folder: &Path) -> Session {
        let store =
            Store::open_or_create(folder.join("harbour.ppq"), &StoreOptions::default()).unwrap();
        let sample = format!("{REPOSITORY}/examples/data/harbour.csv.gz");
        store.import(&[sample], &ReadOptions::default()).unwrap();
        let session = Session::new().unwrap();
        session.add("harbour", &store).unwrap();
        session
    }

    /// Runs a function's example, and draws its first rows as a table.
    async fn first_rows_of_example(session: &Session, doc: &FunctionDoc) -> String {
        let stream =
            session.sql(doc.example).await.unwrap_or_else(|error| panic!("{}: {error}", doc.name));
        let batches: Vec<_> = stream.try_collect().await.unwrap();
        let Some(batch) = batches.iter().find(|batch| batch.num_rows() > 0) else {
            panic!("{} gives no rows", doc.name);
        };
        let shown = batch.slice(0, batch.num_rows().min(MAX_ROWS_SHOWN));
        pretty_format_batches(&[shown]).unwrap().to_string()
    }

    /// The lines that are compared. What the examples give is left out, since its last digits may
    /// differ from one platform to another.
    fn without_result_tables(page: &str) -> Vec<&str> {
        page.lines().filter(|line| !line.starts_with(['+', '|'])).collect()
    }
}
