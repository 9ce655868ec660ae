//! A Bloom filter of a text's runs of six bytes. A large file has nearly every common trigram, so it
//! takes longer runs to rule it out.

const RUN: usize = 6;

/// One bit for each hash of a run. Its length is a power of two.
pub struct Sketch(pub Vec<u8>);

pub struct Sketcher {
    bits: Vec<u8>,
    last: u64,
}

fn after(last: u64, byte: u8) -> u64 {
    (last << 8 | u64::from(byte.to_ascii_lowercase())) & ((1 << (8 * RUN)) - 1)
}

/// A run's byte and bit. The low bits of its hash choose them, so the halves of a filter can be joined.
fn place(run: u64, bytes: usize) -> (usize, u8) {
    let hash = (run.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize;
    ((hash >> 3) & bytes.wrapping_sub(1), 1 << (hash & 7))
}

impl Sketcher {
    /// For a text of about this size.
    pub fn new(size: u64) -> Self {
        Self { bits: vec![0; (size / 16).clamp(64, 1 << 20).next_power_of_two() as usize], last: 0 }
    }

    pub fn feed(&mut self, part: &[u8]) {
        for &byte in part {
            self.last = after(self.last, byte);
            let (at, bit) = place(self.last, self.bits.len());
            self.bits[at] |= bit;
        }
    }

    /// Halves it for as long as less than a quarter of its bits are set.
    pub fn finish(self) -> Sketch {
        let mut bits = self.bits;
        while bits.len() > 1
            && bits.iter().map(|byte| byte.count_ones() as usize).sum::<usize>() < 2 * bits.len()
        {
            let upper = bits.split_off(bits.len() / 2);
            bits.iter_mut().zip(upper).for_each(|(lower, upper)| *lower |= upper);
        }
        Sketch(bits)
    }
}

impl Sketch {
    /// An empty sketch may hold anything.
    pub fn may_hold(&self, text: &[u8]) -> bool {
        text.windows(RUN).all(|run| {
            let (at, bit) = place(run.iter().copied().fold(0, after), self.0.len());
            self.0.get(at).is_none_or(|byte| byte & bit != 0)
        })
    }
}
