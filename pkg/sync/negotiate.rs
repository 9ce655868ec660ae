//! Finding where a target's knowledge ends, behind the tips that it wants.
//!
//! The source lists a stretch of the records and check-ins behind those tips, and the target says
//! which it knows. The stretch grows until it ends at known ones, so the bytes follow what is
//! missing, however long the history is and whatever the target has added to it.

use super::peer::Party;
use super::wants::{Frontier, Knows, Wish};
use crate::error::Result;
use crate::hash::ArtifactId;

const FIRST_STRETCH: usize = 32;

/// A wish for `tips`, with enough of what the target knows that nothing known is sent.
pub fn negotiate(source: &Party, target: &Party, tips: &[ArtifactId]) -> Result<Wish> {
    let mut wish = Wish { tips: tips.to_vec(), ..Wish::default() };
    let mut most = FIRST_STRETCH + 2 * tips.len();
    loop {
        let stretch = source.call(&Frontier { wish: wish.clone(), most })?;
        for part in stretch.parts() {
            wish.known.append(target.call(&Knows(part))?);
        }
        if stretch.records.len() < most && stretch.checkins.len() < most {
            return Ok(wish);
        }
        most = most.saturating_mul(4);
    }
}
