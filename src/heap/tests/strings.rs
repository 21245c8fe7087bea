use proptest::prelude::*;
use proptest::sample::Index;

use super::{Kept, characters, seeded, text, with_heap};
use crate::heap::{Str, utf8};

#[derive(Clone, Debug)]
enum Step {
    /// These extend the newest string, as a loop that builds one does.
    Append(Vec<u8>),
    Prepend(Vec<u8>),
    Join(Index, Index),
    Lend(Index),
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        3 => text(6).prop_map(Step::Append),
        1 => text(200).prop_map(Step::Append),
        2 => text(6).prop_map(Step::Prepend),
        1 => any::<(Index, Index)>().prop_map(|(left, right)| Step::Join(left, right)),
        1 => any::<Index>().prop_map(Step::Lend),
    ]
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn joining_never_disturbs_older_strings_or_lent_pointers(steps in prop::collection::vec(step(), 1..60)) {
        with_heap(|heap| {
            let mut strings = vec![(Str::empty(), Vec::new())];
            let mut lent = Vec::new();
            for step in steps {
                let newest = strings[strings.len() - 1].clone();
                let (left, right) = match step {
                    Step::Append(bytes) => (newest, (Str::new(heap, &bytes).unwrap(), bytes)),
                    Step::Prepend(bytes) => ((Str::new(heap, &bytes).unwrap(), bytes), newest),
                    Step::Join(left, right) => (left.get(&strings).clone(), right.get(&strings).clone()),
                    Step::Lend(index) => {
                        let index = index.index(strings.len());
                        lent.push((index, strings[index].0.c_pointer().unwrap()));
                        continue;
                    }
                };
                strings.push((left.0.join(heap, right.0).unwrap().0, [left.1, right.1].concat()));
                heap.step(&mut Kept(strings.iter().map(|(string, _)| (*string).into()).collect()));
            }
            for (string, model) in &strings {
                assert_eq!((string.bytes(), string.chars()), (&model[..], characters(model).len()));
            }
            for (index, pointer) in lent {
                let (string, model) = &strings[index];
                assert_eq!(string.c_pointer(), Ok(pointer));
                // SAFETY: the string is alive, and the pointer is promised to lead to its bytes and a NUL.
                assert_eq!(unsafe { std::slice::from_raw_parts(pointer, model.len() + 1) }, [model, &[0][..]].concat());
            }
        });
    }

    #[test]
    fn stepping_either_way_finds_the_same_characters(bytes in text(30)) {
        let (characters, mut offset) = (characters(&bytes), 0);
        for (index, character) in characters.iter().enumerate() {
            prop_assert_eq!(utf8::forward(&bytes, 0, index), offset);
            prop_assert_eq!(utf8::back(&bytes, bytes.len(), characters.len() - index), offset);
            prop_assert!((offset..offset + character.len()).all(|inside| utf8::start(&bytes, inside) == offset));
            offset += character.len();
        }
    }
}

#[test]
fn sequences_are_well_formed_exactly_when_the_standard_library_says_so() {
    let edges = [0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0];
    for (lead, second) in (0..=255).flat_map(|lead| edges.map(|second| (lead, second))) {
        for tail in [&[0x80, 0xbf][..], &[0xbf, 0xc0], &[0x7f, 0x80], &[0x80], &[]] {
            let bytes = [&[lead, second], tail].concat();
            let first = characters(&bytes)[0];
            let point = str::from_utf8(first).map_or(lead.into(), |text| text.chars().next().unwrap().into());
            assert_eq!((utf8::char_length(&bytes), utf8::code_point(&bytes)), (first.len(), point));
        }
    }
}
