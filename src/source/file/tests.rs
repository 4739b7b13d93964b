use serde_json::{Value as Json, json};

use super::*;

/// The rows as `[line, id, name]`.
async fn read(bytes: impl AsRef<[u8]>, mut spec: Json) -> Result<Json, Fault> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("people.csv"), bytes).unwrap();
    spec["path"] = json!("people.csv");
    spec["id"] = json!("id");
    let (place, mut reads) = (Place::spec("ProvisioningJob", "job"), Reads::default());
    reads.attribute("name", Some(&place));
    let spec = serde_json::from_value(json!({"users": spec})).unwrap();
    let source = FileSource::new(
        &spec,
        Wanted { users: &reads, groups: &reads, needs_groups: false },
        &Data::default(),
        &Files::Below(folder.path().into()),
        &place,
    )
    .unwrap();
    let (sink, mut batches) = mpsc::channel(100);
    source.read_since(None, sink).await?;
    let mut rows = Vec::new();
    while let Some(Batch::Users(records)) = batches.recv().await {
        rows.extend(records.iter().map(|record| json!([record.row, record.id, record.attributes["name"]])));
    }
    Ok(rows.into())
}

async fn refusal(bytes: impl AsRef<[u8]>) -> String {
    read(bytes, json!({})).await.unwrap_err().to_string()
}

#[tokio::test]
async fn the_usual_ways_to_save_a_file_give_the_same_records() {
    let clean = "id,name\n007,Zoë\n8,\n";
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for bytes in [
        clean.into(),
        format!("\u{feff}{clean}").into_bytes(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.replace(',', ";").into(),
        clean.replace(',', "\t").into(),
        clean.replace('\n', ",,\n").into(),
        " ID , Name \n\"007\", Zoë \n8,".into(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
    ] {
        let rows = read(&bytes, json!({})).await.unwrap();
        assert_eq!(rows, json!([[2, "007", "Zoë"], [3, "8", null]]), "{}", String::from_utf8_lossy(&bytes));
    }
    let rows = read(b"id:name\n1:Zo\xeb\n", json!({"encoding": "windows-1252", "delimiter": ":"})).await;
    assert_eq!(rows.unwrap(), json!([[2, "1", "Zoë"]]));
}

#[tokio::test]
async fn lines_are_counted_past_titles_gaps_and_line_breaks_in_cells() {
    let text = "sep=;\r\nStaff, all sites\r\n\r\nid;name;x\r\n;;\r\n1;\"a\r\nb\";\r\n\r\nid;name;x\r\n2;c;\r\n";
    assert_eq!(read(text, json!({})).await.unwrap(), json!([[6, "1", "a\nb"], [10, "2", "c"]]));
}

#[tokio::test]
async fn whatever_could_hide_a_row_fails_the_read() {
    for (text, expected) in [
        ("id,name\n1,a\n2", "line 3: 1 columns where the header has 2; the file may be cut short"),
        ("id,name\n1,Berg, Ida\n", "line 2: 3 columns where the header has 2"),
        ("id,name\n1,a\n2,\"b\n3,c\n", "line 3: a quote is never closed"),
        ("id,name\n1,\"a\n2,b\n3,c\"\n4,d\n", "line 2: a stray quote"),
        ("id,name,x\n1,\"a,x\n\nPage 2\n3,c\",x\n", "line 2: a stray quote"),
        ("id,name,name\n1,a,b\n", "two columns are called \"name\""),
        ("", "the file is empty"),
        ("<!DOCTYPE html><title>Sign in</title>", "sign-in page"),
        ("{\"error\": \"id,name\"}", "JSON"),
        ("Service unavailable\n", "no header with the column \"id\""),
    ] {
        let message = refusal(text).await;
        assert!(message.starts_with("people.csv: ") && message.contains(expected), "{message}");
    }
    assert!(refusal(b"id,name\n1,Zo\xeb\n").await.contains("line 2: the text is not valid"));
    assert!(refusal(format!("id,name\n1,{}\n2,b\n", "a".repeat(2 << 20))).await.contains("longer than 1 MiB"));
}

#[tokio::test]
async fn a_missing_column_is_a_mistake_in_the_rules() {
    let Err(Fault::Rules(problems)) = read("id,nmae\n1,a\n", json!({})).await else { panic!() };
    assert_eq!(problems[0].message, "people.csv has no column \"name\"; did you mean \"nmae\"?");
}

#[tokio::test]
async fn a_path_stays_below_the_namespace_folder() {
    let folder = tempfile::tempdir().unwrap();
    let own = folder.path().join("own");
    std::fs::create_dir(&own).unwrap();
    std::fs::write(folder.path().join("other.csv"), "id\n1\n").unwrap();
    std::os::unix::fs::symlink("../other.csv", own.join("link.csv")).unwrap();
    let locate = |path: &str| {
        let spec = serde_json::from_value(json!({"path": path, "id": "id"})).unwrap();
        Location::new(&spec, &Data::default(), &Files::Below(own.clone()), &Place::spec("ProvisioningJob", "job"))
    };
    assert!(locate("../other.csv").is_err());
    assert!(locate(folder.path().join("other.csv").to_str().unwrap()).is_err());
    let fault = locate("link.csv").ok().unwrap().fetch().await.err().unwrap();
    assert!(fault.to_string().contains("leads out of the namespace's folder"));
}
