//! Where the generator's decisions come from.

pub enum Choices<'a> {
    /// The state of a SplitMix64 sequence, which is the same on every platform.
    Seeded(u64),
    /// A fuzzer's input, one byte for each decision. Past its end every decision is the first, and simplest.
    Bytes(&'a [u8]),
}

impl Choices<'_> {
    pub fn below(&mut self, limit: usize) -> usize {
        let drawn = match self {
            Self::Seeded(state) => {
                *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
                let mixed = (*state ^ *state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
                mixed ^ mixed >> 31
            }
            Self::Bytes(bytes) => bytes.split_off_first().map_or(0, |&byte| byte.into()),
        };
        (drawn % limit as u64) as usize
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// One of the words of `options`.
    pub fn word(&mut self, options: &'static str) -> &'static str {
        self.pick(&options.split_whitespace().collect::<Vec<_>>())
    }
}
