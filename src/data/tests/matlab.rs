//! MAT-files.

use super::*;
use crate::data::{draft_config, matlab, read_columns_with_notes};

/// Written by SciPy's `savemat`, with and without compression. Each has the column `u` and the row `y` of two numbers,
/// the 3 × 2 matrix `tall` and its transpose `wide`, three numbers of each class of integers, a scalar, a text and a struct.
const FILES: [&[u8]; 2] = [
    include_bytes!("matlab/plain.mat"),
    include_bytes!("matlab/compressed.mat"),
];

#[test]
fn arrays_of_one_length_are_the_columns_of_a_table() {
    for bytes in FILES {
        let (rows, notes) =
            read_columns_with_notes(file(bytes), &["u", "y"].map(Variable::unbounded)).unwrap();
        assert_eq!(rows, [[1.125, 2.0], [-3.0, 4.0]]);
        assert!(notes[0].contains("skipped 2 of its variables"), "{notes:?}");
        for names in [["tall_1", "tall_2"], ["wide_1", "wide_2"]] {
            assert_eq!(
                columns(bytes, &names).unwrap(),
                [[1.0, 1e-300], [3.0, 4.0], [5.0, 6e300]]
            );
        }
        let whole = columns(
            bytes,
            &[
                "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32",
            ],
        );
        assert_eq!(whole.unwrap()[0], [-7.0, -7.0, -7.0, -7.0, 7.0, 7.0, 7.0]);
        assert!(draft_config(file(bytes)).unwrap().contains("#   wide_2 "));
    }
}

#[test]
fn what_cannot_be_read_is_explained() {
    for bytes in FILES {
        assert_refused(
            columns(&bytes[..bytes.len() - 9], &["u"]),
            "cut short or damaged",
        );
        assert_refused(columns(&bytes[..128], &["u"]), "has no vector or matrix");
        assert!(
            matlab::tables(bytes, 500)
                .err()
                .unwrap()
                .contains("limit of 500 bytes")
        );
    }
    let hdf5 = [&[b' '; 124][..], b"\0\x02IM\x89HDF"].concat();
    assert_refused(
        columns(hdf5, &["u"]),
        "version 7.3, which is HDF5; save it again",
    );
}

#[test]
fn no_damage_to_a_byte_causes_a_panic() {
    let refused = (128..FILES[0].len())
        .flat_map(|at| [0, 0x7f, 0xff].map(|value| (at, value)))
        .filter(|&(at, value)| {
            let mut bytes = FILES[0].to_vec();
            bytes[at] = value;
            matlab::tables(&bytes, 1 << 20).is_err()
        });
    assert!(refused.count() > 0);
}
