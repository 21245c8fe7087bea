//! Ranges: `start + i * step` for each i from 0, while that is short of `end`.

use super::{Managed, Marker};

/// Beyond this, a double cannot count one by one.
const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

/// It never changes.
#[derive(Clone, Copy)]
pub struct Range {
    start: f64,
    end: f64,
    step: f64,
}

impl Managed for Range {
    fn trace(&self, _: &mut Marker) {}
}

impl Range {
    /// `None` for a step of 0, a NaN, or an infinite start or step.
    #[inline(always)]
    pub fn new(start: f64, end: f64, step: f64) -> Option<Self> {
        (start.is_finite() && !end.is_nan() && step.is_finite() && step != 0.0).then_some(Self { start, end, step })
    }

    #[inline(always)]
    pub fn start(&self) -> f64 {
        self.start
    }

    #[inline(always)]
    pub fn end(&self) -> f64 {
        self.end
    }

    #[inline(always)]
    pub fn step(&self) -> f64 {
        self.step
    }

    /// The number at a whole index that is not negative, if the range gets that far.
    #[inline(always)]
    pub fn get(&self, index: f64) -> Option<f64> {
        let number = self.start + index * self.step;
        (if self.step > 0.0 { number < self.end } else { number > self.end }).then_some(number)
    }

    /// How many numbers it has, which may be infinite.
    pub fn length(&self) -> f64 {
        let estimate = ((self.end - self.start) / self.step).ceil();
        if self.get(0.0).is_none() {
            return 0.0;
        }
        let ends_there = self.get(estimate).is_none() && self.get(estimate - 1.0).is_some();
        if self.end.is_infinite() || ends_there || self.get(LARGEST_EXACT).is_some() {
            return estimate;
        }
        // Rounding has put the estimate out. The numbers never turn back, so halving finds the first that is too far.
        let (mut inside, mut outside) = (0.0, LARGEST_EXACT);
        while outside - inside > 1.0 {
            let middle = inside + (outside - inside) / 2.0;
            *(if self.get(middle).is_some() { &mut inside } else { &mut outside }) = middle;
        }
        outside
    }

    /// The numbers in order. There may be no end of them.
    pub fn iter(&self) -> impl Iterator<Item = f64> + use<> {
        let range = *self;
        (0u64..).map_while(move |index| range.get(index as f64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_length_counts_the_numbers_whatever_the_rounding() {
        let bounds = [-1.0, -0.3, 0.0, 0.1, 0.3, 0.7, 1.0, 2.1, 30.0];
        for (start, end) in bounds.iter().flat_map(|&start| bounds.map(|end| (start, end))) {
            for step in [0.1, -0.1, 0.3, -0.7, 1.0, 7.0] {
                let range = Range::new(start, end, step).unwrap();
                assert_eq!(range.length(), range.iter().count() as f64, "{start} {end} {step}");
            }
        }
        for (start, end, step) in [(1e16, 1e16 + 4.0, 0.25), (-1.5e308, 1.5e308, 1e307), (0.0, 5e-324, 1e300)] {
            let range = Range::new(start, end, step).unwrap();
            assert_eq!(range.length(), range.iter().count() as f64, "{start} {end} {step}");
        }
    }
}
