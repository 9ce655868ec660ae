//! The lines that join check-ins to their parents, drawn one row at a time.

use super::wording::HUES;
use crate::hash::ArtifactId;

/// In the units of a row's picture. The style sheet stretches its height to the row's.
const LANE_WIDTH: usize = 14;
const HEIGHT: usize = 40;
/// Lanes further right are drawn on top of the last.
const MOST_LANES: usize = 12;

/// For each lane, the check-in that its line leads down to.
#[derive(Default)]
pub struct Graph {
    pub lanes: Vec<Option<ArtifactId>>,
}

/// One row's part of the picture.
pub struct Slice {
    /// Each as an SVG path, with its colour.
    pub lines: Vec<(String, usize)>,
    pub dot_x: usize,
    pub dot_hue: usize,
    pub width: usize,
}

fn x_of(lane: usize) -> usize {
    lane.min(MOST_LANES - 1) * LANE_WIDTH + LANE_WIDTH / 2
}

/// From a lane at one height to a lane at another.
fn line([from, to]: [usize; 2], [top, bottom]: [usize; 2], lane: usize) -> (String, usize) {
    let [from, to] = [from, to].map(x_of);
    let middle = top.midpoint(bottom);
    (format!("M{from} {top}C{from} {middle} {to} {middle} {to} {bottom}"), lane % HUES)
}

impl Graph {
    /// Takes the next check-in, which comes before all its parents.
    pub fn add(&mut self, checkin: ArtifactId, parents: &[ArtifactId]) -> Slice {
        let own = self.lane_to(checkin).unwrap_or_else(|| self.free_lane());
        let mut lines = Vec::new();
        for (lane, awaited) in self.lanes.iter_mut().enumerate() {
            if awaited.take_if(|awaited| *awaited == checkin).is_some() {
                lines.push(line([lane, own], [0, HEIGHT / 2], lane));
            } else if awaited.is_some() {
                lines.push(line([lane, lane], [0, HEIGHT], lane));
            }
        }
        for (at, &parent) in parents.iter().enumerate() {
            // A first parent keeps the lane, so that a branch is one straight line.
            let lane = if at == 0 {
                own
            } else {
                self.lane_to(parent).unwrap_or_else(|| self.free_lane())
            };
            self.lanes[lane] = Some(parent);
            lines.push(line([own, lane], [HEIGHT / 2, HEIGHT], lane));
        }
        let width = self.lanes.len().min(MOST_LANES) * LANE_WIDTH;
        while self.lanes.pop_if(|awaited| awaited.is_none()).is_some() {}
        Slice { lines, dot_x: x_of(own), dot_hue: own % HUES, width }
    }

    fn lane_to(&self, checkin: ArtifactId) -> Option<usize> {
        self.lanes.iter().position(|awaited| *awaited == Some(checkin))
    }

    fn free_lane(&mut self) -> usize {
        self.lanes.iter().position(Option::is_none).unwrap_or_else(|| {
            self.lanes.push(None);
            self.lanes.len() - 1
        })
    }
}
