//! The bytes of a file that is being read. They are not trusted.

use super::format::{Format, HEADER_SIZE};
use super::{Attempt, Failure};

pub struct Input<'a> {
    rest: &'a [u8],
    format: Format,
    size: usize,
    /// How many more items the counts of the file may announce. Each takes a byte at least, so believing no more
    /// than there are bytes keeps memory in proportion, however the counts are nested.
    unannounced: usize,
}

impl<'a> Input<'a> {
    pub fn new(format: Format, file: &'a [u8]) -> Attempt<Self> {
        let body = format.unseal(file)?;
        Ok(Self { rest: body, format, size: body.len(), unannounced: body.len() })
    }

    /// For bytes that match their checksum, but that no release would have written.
    #[cold]
    pub fn invalid(&self, what: &str) -> Failure {
        let at = HEADER_SIZE + self.size - self.rest.len();
        Failure::bytes(format!("The {} is invalid: {what}, near byte {at}.", self.format.noun()))
    }

    #[inline(always)]
    pub fn require(&self, condition: bool, otherwise: &str) -> Attempt<()> {
        if condition { Ok(()) } else { Err(self.invalid(otherwise)) }
    }

    #[inline(always)]
    pub fn expect<T>(&self, found: Option<T>, otherwise: &str) -> Attempt<T> {
        match found {
            Some(found) => Ok(found),
            None => Err(self.invalid(otherwise)),
        }
    }

    #[inline(always)]
    pub fn byte(&mut self) -> Attempt<u8> {
        let (&byte, rest) = self.expect(self.rest.split_first(), "it ends early")?;
        self.rest = rest;
        Ok(byte)
    }

    pub fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    pub fn flag(&mut self) -> Attempt<bool> {
        let byte = self.byte()?;
        self.require(byte <= 1, "a flag is neither 0 nor 1").map(|()| byte == 1)
    }

    #[inline(always)]
    pub fn number(&mut self) -> Attempt<u64> {
        match self.byte()? {
            small @ ..0x80 => Ok(small.into()),
            first => self.long_number(first),
        }
    }

    fn long_number(&mut self, first: u8) -> Attempt<u64> {
        let (mut number, mut shift) = (u64::from(first & 0x7f), 7);
        loop {
            let byte = self.byte()?;
            self.require(shift < 63 || byte <= 1, "a number is too large")?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
            shift += 7;
        }
    }

    /// A number that must fit its type.
    #[inline(always)]
    pub fn small<T: TryFrom<u64>>(&mut self) -> Attempt<T> {
        let number = self.number()?;
        self.expect(T::try_from(number).ok(), "a number is too large")
    }

    /// Takes note that so many items follow.
    #[inline(always)]
    pub fn announce(&mut self, items: usize) -> Attempt<()> {
        self.unannounced = self.expect(self.unannounced.checked_sub(items), "it has fewer items than it says")?;
        Ok(())
    }

    /// A number of items that follow.
    #[inline(always)]
    pub fn count(&mut self) -> Attempt<usize> {
        let count = self.small::<u32>()? as usize;
        self.announce(count).map(|()| count)
    }

    #[inline(always)]
    pub fn word(&mut self) -> Attempt<u64> {
        let (&word, rest) = self.expect(self.rest.split_first_chunk(), "it ends early")?;
        self.rest = rest;
        Ok(u64::from_le_bytes(word))
    }

    pub fn bytes(&mut self) -> Attempt<&'a [u8]> {
        let count = self.small()?;
        let (bytes, rest) = self.expect(self.rest.split_at_checked(count), "it ends early")?;
        self.rest = rest;
        Ok(bytes)
    }

    /// One of the `known` things that have been defined, or `None` if the definition of a new one follows.
    #[inline(always)]
    pub fn earlier<'k, T>(&mut self, known: &'k [T]) -> Attempt<Option<&'k T>> {
        match self.small::<usize>()?.checked_sub(1) {
            None => Ok(None),
            Some(index) => self.expect(known.get(index), "it names something that it has not defined").map(Some),
        }
    }

    pub fn finish(&self) -> Attempt<()> {
        self.require(self.rest.is_empty(), "there is data after its end")
    }
}
