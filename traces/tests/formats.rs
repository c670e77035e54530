//! Every format, however it is saved or compressed. Each sample touches page 1, 2 and 1 again.
#![cfg(test)]

use std::io::{Cursor, Read, Write};
use std::path::Path;

use proptest::prelude::*;
use tiertune_traces::{Access, Format, Needs, Op, Options, Record, Request, RequestSource, Trace};

/// The sample of a format, and its file's name.
fn sample(format: Format) -> (Vec<u8>, String) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let mut paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let path = paths
        .find(|path| path.file_stem().unwrap() == format.name())
        .unwrap();
    let name = format!("a.{}", path.extension().unwrap().display());
    (std::fs::read(path).unwrap(), name)
}

fn read(bytes: &[u8], name: &str, options: &Options) -> Result<Vec<Request>, String> {
    Trace::from_reader(Cursor::new(bytes.to_vec()), name, options)
        .and_then(|trace| trace.requests().read_all())
        .map_err(|error| error.to_string())
}

fn requests(text: &str) -> Result<Vec<Request>, String> {
    read(text.as_bytes(), "t", &Options::default())
}

fn records(text: &str, columns: Option<&str>) -> Vec<Record> {
    let options = Options {
        columns: columns
            .map(|text| text.parse().unwrap())
            .unwrap_or_default(),
        ..Options::default()
    };
    let mut trace = Trace::from_reader(Cursor::new(text.to_owned()), "t", &options).unwrap();
    trace.next_records().unwrap().unwrap().to_vec()
}

fn text_formats() -> impl Iterator<Item = (Format, String)> {
    let samples = Format::ALL
        .into_iter()
        .map(|format| (format, sample(format)));
    samples.filter_map(|(format, (bytes, name))| {
        matches!(&*name, "a.txt" | "a.json").then(|| (format, String::from_utf8(bytes).unwrap()))
    })
}

#[test]
fn every_format_is_detected_and_read() {
    for format in Format::ALL {
        let (bytes, name) = sample(format);
        let trace = Trace::from_reader(Cursor::new(bytes), &name, &Options::default()).unwrap();
        assert_eq!(trace.info().format, format);
        let found = trace.requests().read_all().unwrap();
        let ids: Vec<u64> = found.iter().map(|request| request.id).collect();
        match format {
            Format::TextIds => assert!(matches!(ids[..], [a, b, c] if a == c && a != b)),
            _ => assert_eq!(ids, [1, 2, 1], "{format}"),
        }
        let ops: Vec<Op> = found.iter().map(|request| request.op).collect();
        use Format::*;
        let expected = match format {
            DamonTracepoint | DamoRecord | DamoReport | Arc => [Op::Unknown; 3],
            OracleGeneral | Ids | TextIds | U32Le | U32Be => [Op::Unknown; 3],
            _ => [Op::Read, Op::Write, Op::Read],
        };
        assert_eq!(ops, expected, "{format}");
    }
}

#[test]
fn marks_encodings_and_line_ends_make_no_difference() {
    for (format, text) in text_formats() {
        let marked = format!("\u{feff}{text}");
        let utf16 = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect();
        for saved in [
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
            marked.clone().into_bytes(),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            text.replace('\n', " \n\n").into(),
            text.trim_end().into(),
        ] {
            assert_eq!(
                read(&saved, "t", &Options::default()),
                requests(&text),
                "{format}"
            );
        }
    }
}

#[test]
fn a_bad_line_is_named_in_every_text_format() {
    for (format, text) in text_formats().filter(|(format, _)| *format != Format::TextIds) {
        let error = requests(&format!("{text}12 oops!\n{text}")).unwrap_err();
        let place = format!("t:{}: ", text.lines().count() + 1);
        assert!(error.starts_with(&place), "{format}: {error}");
    }
}

#[test]
fn compressed_streams_may_be_joined_but_not_cut() {
    let text: String = (0..5000).map(|id| format!("{id}\n")).collect();
    let plain = text.as_bytes();
    let encoders: [Box<dyn Read>; 4] = [
        Box::new(flate2::read::GzEncoder::new(plain, Default::default())),
        Box::new(zstd::stream::read::Encoder::new(plain, 1).unwrap()),
        Box::new(liblzma::read::XzEncoder::new(plain, 0)),
        Box::new(bzip2::read::BzEncoder::new(plain, Default::default())),
    ];
    for mut encoder in encoders {
        let mut packed = Vec::new();
        encoder.read_to_end(&mut packed).unwrap();
        let joined = read(&packed.repeat(2), "t", &Options::default());
        assert!(joined == requests(&text.repeat(2)));
        let cut = read(&packed[..packed.len() - 9], "t", &Options::default());
        assert!(cut.unwrap_err().contains("damaged or cut off"));
    }
}

#[test]
fn damo_compresses_its_json_with_zlib() {
    let (json, _) = sample(Format::DamoRecord);
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    encoder.write_all(&json).unwrap();
    let packed = Cursor::new(encoder.finish().unwrap());
    let mut trace = Trace::from_reader(packed, "damon.data", &Options::default()).unwrap();
    assert_eq!(trace.profile().unwrap().records(), 3.0 + 5.0 + 2.0);
}

#[test]
fn a_spreadsheets_table_gives_the_clean_records() {
    let clean = records(
        "time_ms,op,offset,size\n1.5,R,4096,512\n2,W,8192,4096\n",
        None,
    );
    assert_eq!((clean[0].time, clean[1].length), (1_500_000, 4096));
    for saved in [
        "sep=;\nDisk log;;;\n;;;\nTime (ms);OP;Offset;Size\n1,5;read;4096;512\n2;Write;8192;4096\n;;;\n",
        "\"size\"\t\"op\"\t\"offset\"\t\"time_ms\"\n\"512.0\"\t\"r\"\t\"0x1000\"\t\"1.5\"\n4096\tw\t8192\t2e0\n",
        "time_ms, op, offset, size\n1.5, R, 4096, 512,\n2, W, 8192, 4096,\n",
        "# made by a script\n# time_ms, op, offset, size\n1.5,R,4096,512\n2,W,8192,4096\n",
        "timeInMs,op,Offset (sectors),Size (KiB)\n1.5,GET_LEASE,8,0.5\n2,WS,16,4\n",
        "time,op,offset,size\n1.5 ms,R,\"4,096\",512 B\n00:00:00.002,W,8.192e+03,4 KiB\n",
        "time_us;op;offset;size\n1.500;R;4.096;512\n2.000,0;W;8.192;4.096\n",
        "time,op,offset,size\n1970-01-01 01:00:00.0015+01:00,R,4096,512\n0.002,W,8192,4096\n",
        "\"time.ms\" \"op\" \"offset\" \"size\"\n\"1\" 1.5 \"R\" 4096 512\n\"2\" 2 \"W\" 8192 4096\n",
        "| time_ms | op | offset | size |\n|--:|---|--:|--:|\n| 1.5 | R | 4096 | 512 |\n| 2 | `W` | 8192 | 4096 |\n",
    ] {
        assert_eq!(records(saved, None), clean, "{saved}");
    }
}

#[test]
fn only_its_own_header_makes_seven_columns_msr() {
    let row = "5,2,3,Read,4096,512,9\n";
    let time = |header: &str| records(&format!("{header}\n{row}"), None)[0].time;
    assert_eq!(
        time("Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime"),
        500
    );
    assert_eq!(
        time("time,latency,queue,lun,offset,size,depth"),
        5_000_000_000
    );
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let by_name = records(
        "when,who\n2024-01-01 00:00:01,7\n",
        Some("id=WHO,time=when"),
    );
    assert_eq!(by_name, records("1704067201,7\n", Some("time=1,id=2")));
    assert_eq!(by_name[0].address, 7);
}

#[test]
fn doubtful_files_are_refused_with_the_cause() {
    for (text, cause) in [
        ("", "empty"),
        ("id,key\n1,2\n", "--columns"),
        ("1,2,3\n4,5,6\n", "t:1: cannot tell the format"),
        ("offset;size\n1.024;512\n", "t:2: `1.024`"),
        ("id,op\n1,trim\n", "t:2: `trim`"),
        ("offset,size\n0,5000000000\n", "limit of 4 GiB"),
        ("1\0\n\x002\0\n\0", "UTF-16"),
        ("0 41 900 0\n0 42 1030 1\n1 41 900 0\n", "shape of `arc`"),
        ("0 41 900 0\n0 42 1030 1\n1 41 900 2\n", "--columns"),
        (
            "1600000000,7,1234,0,1\n1600000001,9,777,1,1\n",
            "shape of `tencent`",
        ),
        ("5,2,3,0,4096,512,9\n", "shape of `msr`"),
        ("4096 R\n8192 W\n12288 R\n16384 R\n", "look decimal"),
        (
            "          123450\n          223450\n",
            "both `ids` and `perf-script`",
        ),
        ("1|2|3\n", "cannot tell"),
        ("1\n#N/A\n2\n", "t:2: `#N/A`"),
        ("id,size\n1.23457E+11,1\n", "lost digits"),
        ("time;id\n500;1\n3.500;2\n", "may be decimal"),
        ("time,id\n0.5,1\n\"0,5\",2\n", "another decimal mark"),
        (
            " 1/1 52.1: loads:      10268100142 |OP LOAD|LVL L1 hit  9\n",
            "a data source",
        ),
        (
            " 1/1 52.1: loads:         68100142 L1 hit|SNP None\n",
            "a data source",
        ),
        (" 1/1 52.1:      10007\n", "a period"),
        (" 1/1 52.1:               31\n", "no field `addr`"),
        ("PERFILE2\0\0\0\0", "perf script"),
    ] {
        let error = requests(text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn binary_records_do_not_pass_as_ids() {
    let id = |at: u64| 70_001 + at * at % 997;
    let hash = |at: u64| id(at).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let words = |words: &[u64]| {
        words
            .iter()
            .flat_map(|&it| (it as u32).to_le_bytes())
            .collect()
    };
    let read_as = |record: &dyn Fn(u64) -> Vec<u8>| {
        let bytes: Vec<u8> = (0..3000).flat_map(record).collect();
        read(&bytes, "a.trace", &Options::default()).map(|requests| requests.len())
    };
    type Layout<'a> = &'a dyn Fn(u64) -> Vec<u8>;
    let records: [(Layout, &str); 7] = [
        (&|at| id(at).to_be_bytes().into(), "64-bit"),
        (&|at| id(at).to_le_bytes().into(), "64-bit"),
        (
            &|at| (0x7f31_0000_0000 + id(at) * 64).to_le_bytes().into(),
            "64-bit",
        ),
        (&|at| hash(at).to_le_bytes().into(), "64-bit"),
        (
            &|at| at.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes().into(),
            "cannot tell",
        ),
        (
            &|at| words(&[900_000 + at, id(at), 80_000 + id(at) * 3]),
            "12 bytes",
        ),
        (
            &|at| [words(&[at, id(at), 0, 4096]), vec![1]].concat(),
            "17 bytes",
        ),
    ];
    for (record, cause) in records {
        let error = read_as(record).unwrap_err();
        assert!(
            error.contains(cause) && error.contains("--input-format"),
            "{cause}: {error}"
        );
    }
    let ids: [&dyn Fn(u64) -> u64; 5] = [&id, &hash, &|at| at, &|at| at % 20, &|at| at % 3 * 300];
    for id in ids {
        assert_eq!(read_as(&|at| words(&[id(at)])), Ok(3000));
    }
}

#[test]
fn a_row_stands_for_its_count_of_requests() {
    let found = requests("key,op_count\n7,600\n8,0\n9,1\n").unwrap();
    let ids: Vec<u64> = found.iter().map(|request| request.id).collect();
    assert_eq!(ids, [vec![7; 600], vec![9]].concat());
}

#[test]
fn superblocks_are_no_accesses() {
    assert_eq!(requests("SB 00108a40\nI  00108a40,4\n").unwrap().len(), 1);
}

#[test]
fn odd_values_stop_only_the_jobs_that_need_them() {
    let text = "timestamp,key,size,op,hits\n1700000000000,a,-1,trim,3\n";
    let warnings = |needs| {
        let trace = Trace::from_reader_for(Cursor::new(text), "t", &Options::default(), needs);
        let mut requests = trace.unwrap().requests();
        requests.read_all().map(|_| requests.warnings().join("\n"))
    };
    let said = warnings(Needs::KEYS).unwrap();
    for part in [
        "`timestamp`",
        "such as `-1`",
        "counted as reads: 1",
        "--columns count=5",
    ] {
        assert!(said.contains(part), "{said}");
    }
    for needs in [Needs::TIMES, Needs::SIZES, Needs::OPS] {
        assert!(warnings(Needs::KEYS | needs).is_err());
    }
}

#[test]
fn the_short_form_of_requests_is_the_long_one_cut_down() {
    for (format, whole_requests) in Format::ALL
        .into_iter()
        .flat_map(|it| [(it, false), (it, true)])
    {
        let (bytes, name) = sample(format);
        let options = Options {
            whole_requests,
            ..Options::default()
        };
        let expected = read(&bytes, &name, &options)
            .unwrap()
            .into_iter()
            .map(Access::from);
        let mut requests = Trace::from_reader(Cursor::new(bytes), &name, &options)
            .unwrap()
            .requests();
        let (mut found, mut batch) = (Vec::new(), Vec::new());
        while requests
            .next_accesses(&mut batch)
            .map(|()| !batch.is_empty())
            .unwrap()
        {
            found.append(&mut batch);
        }
        assert!(expected.eq(found), "{format}");
    }
}

#[test]
fn volumes_do_not_share_blocks() {
    let found = requests("lun,offset,size\na,0,1\nb,0,1\na,0,1\n").unwrap();
    assert!(found[0].id == found[2].id && found[0].id != found[1].id);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn ranges_split_into_the_blocks_that_they_touch(
        ranges in prop::collection::vec((0..1u64 << 40, 1..400_000u64), 1..30),
        block in prop_oneof![Just(512u32), Just(4096), 500..9000u32],
    ) {
        let rows: String = ranges.iter().map(|(at, size)| format!("{at},{size}\n")).collect();
        let options = Options { block_size: block.try_into().ok(), ..Options::default() };
        let found = read(format!("offset,size\n{rows}").as_bytes(), "t", &options).unwrap();
        let block = u64::from(block);
        let expected = ranges.iter().flat_map(|(at, size)| {
            (at / block..=(at + size - 1) / block).map(move |id| (id, id == at / block))
        });
        prop_assert!(found.iter().map(|request| (request.id, request.first)).eq(expected));
    }
}
