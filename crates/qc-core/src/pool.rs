//! Reusable scratch space, shared by this family of crates. Not part of the public API.

use std::{
    fmt,
    ops::{Deref, DerefMut},
    sync::{Arc, Mutex, PoisonError},
};

/// Scratch space that is reused, so that `&self` methods need not allocate.
///
/// No lock is held during a lease: under work stealing, a thread may enter one model twice.
pub struct Pool<T>(Arc<Mutex<Vec<T>>>);

impl<T> Pool<T> {
    /// Takes an idle item, or makes one.
    pub fn lease(&self, make: impl FnOnce() -> T) -> Lease<T> {
        let idle = self.0.lock().unwrap_or_else(PoisonError::into_inner).pop();
        Lease { pool: self.clone(), item: Some(idle.unwrap_or_else(make)) }
    }
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Vec::with_capacity(4))))
    }
}

impl<T> Clone for Pool<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> fmt::Debug for Pool<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Pool")
    }
}

/// An item of a [`Pool`], which returns there when dropped.
#[derive(Debug)]
pub struct Lease<T> {
    pool: Pool<T>,
    item: Option<T>,
}

impl<T> Deref for Lease<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.item.as_ref().expect("a lease holds its item until dropped")
    }
}

impl<T> DerefMut for Lease<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.item.as_mut().expect("a lease holds its item until dropped")
    }
}

impl<T> Drop for Lease<T> {
    fn drop(&mut self) {
        self.pool.0.lock().unwrap_or_else(PoisonError::into_inner).extend(self.item.take());
    }
}
