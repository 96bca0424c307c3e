//! The native half of the Python package. The package `ppq` wraps it, and is the public API.

mod capsules;
mod errors;
mod positions;
mod rows;
mod runtime;
mod session;
mod store;

use pyo3::prelude::*;

#[pymodule]
fn _ppq(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("DATAFUSION", datafusion_ffi::version())?;
    module.add("CommitUnknownError", module.py().get_type::<errors::CommitUnknownError>())?;
    module.add("ConflictError", module.py().get_type::<errors::ConflictError>())?;
    module.add("DamagedError", module.py().get_type::<errors::DamagedError>())?;
    module.add_class::<rows::Rows>()?;
    module.add_class::<session::Session>()?;
    module.add_class::<store::Store>()
}
