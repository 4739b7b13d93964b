//! Locks that outlive a panic.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// One job's panic must not take with it what other jobs share.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
