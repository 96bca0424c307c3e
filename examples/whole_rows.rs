//! Compresses ships' whole rows, with a bound on their course, and finds one ship by its name.

use futures::TryStreamExt;
use ppq_trajectory::arrow::util::pretty::print_batches;
use ppq_trajectory::{ReadOptions, Session, Store, StoreOptions};

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/harbour-hour.csv.gz");

// A column's name needs double quotes if it has capitals.
const ONE_FERRY: &str = r#"
    SELECT ts, lon, lat, "SOG", "COG" FROM ships
     WHERE "VesselName" = 'SAMUEL I NEWHOUSE' ORDER BY ts LIMIT 5"#;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let mut options = StoreOptions::default();
    // The course over ground may be off by a degree. The other extra columns stay exact.
    options.column_error.insert("COG".to_string(), 1.0);
    let store = Store::open_or_create(folder.path().join("ships.ppq"), &options)?;
    store.import(&[SAMPLE], &ReadOptions::default())?;

    let info = store.info()?;
    let bits_a_row = |bytes: u64| bytes as f64 * 8.0 / info.fixes as f64;
    println!("{} rows take {:.2} bits each, of which:", info.fixes, bits_a_row(info.bytes));
    for (name, bytes) in &info.bytes_by_column {
        println!("{:>6.2}  {name}", bits_a_row(*bytes));
    }

    let session = Session::new()?;
    session.add("ships", &store)?;
    println!("{ONE_FERRY}");
    print_batches(&session.sql(ONE_FERRY).await?.try_collect::<Vec<_>>().await?)?;
    Ok(())
}
