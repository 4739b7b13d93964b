use super::*;
use crate::net::budget::{Budget, Limits};

/// Each sheet is a name and the XML of its rows. Style 1 is a date, and style 2 has five digits.
/// `<mergeCells>` may follow the rows. `settings` is XML for the workbook itself.
pub fn workbook_parts(sheets: &[(&str, &str)], settings: &str) -> Vec<(String, Vec<u8>)> {
    const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let each = |part: &dyn Fn(usize, &str) -> String| {
        sheets.iter().enumerate().map(|(index, (name, _))| part(index, name)).collect::<String>()
    };
    let names = each(&|index, name| format!(r#"<sheet name="{name}" sheetId="{}" r:id="s{index}"/>"#, index + 1));
    let links = each(&|index, _| {
        format!(r#"<Relationship Id="s{index}" Type="{TYPES}/worksheet" Target="worksheets/s{index}.xml"/>"#)
    });
    let parts = [
        (
            "_rels/.rels",
            format!(
                r#"<Relationships><Relationship Id="w" Type="{TYPES}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
            ),
        ),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{TYPES}">{settings}<sheets>{names}</sheets></workbook>"#)),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/sharedStrings.xml", "<sst><si><t>ID </t></si><si><t>name</t></si></sst>".into()),
        (
            "xl/styles.xml",
            r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="00000"/></numFmts>
            <cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>"#
                .into(),
        ),
    ];
    let sheets = sheets.iter().enumerate().map(|(index, (_, rows))| {
        let (rows, merged) = rows.split_at(rows.find("<mergeCells>").unwrap_or(rows.len()));
        (format!("xl/worksheets/s{index}.xml"), format!("<worksheet><sheetData>{rows}</sheetData>{merged}</worksheet>"))
    });
    let parts = parts.map(|(name, text)| (name.to_owned(), text)).into_iter().chain(sheets);
    parts.map(|(name, text)| (name, text.into_bytes())).collect()
}

fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    zip(workbook_parts(sheets, ""))
}

/// The XML of rows of cells. A cell that starts with `<c` is XML, and any other is text.
pub fn sheet<'a>(rows: impl IntoIterator<Item = impl IntoIterator<Item = &'a str>>) -> String {
    let cell = |text: &str| match text {
        "" => "<c/>".into(),
        _ if text.starts_with("<c") => text.to_owned(),
        _ => {
            format!(r#"<c t="inlineStr"><is><t xml:space="preserve">{}</t></is></c>"#, quick_xml::escape::escape(text))
        }
    };
    rows.into_iter().map(|row| format!("<row>{}</row>", row.into_iter().map(cell).collect::<String>())).collect()
}

/// `rows` has a line for each row, with `|` between its cells.
fn one_sheet(rows: &str, merged: &str, settings: &str) -> Vec<u8> {
    let merged: String = merged.split_whitespace().map(|range| format!(r#"<mergeCell ref="{range}"/>"#)).collect();
    let xml = format!("{}<mergeCells>{merged}</mergeCells>", sheet(rows.lines().map(|row| row.split('|'))));
    zip(workbook_parts(&[("Staff", &xml)], settings))
}

#[tokio::test]
async fn a_workbook_gives_the_rows_of_the_sheet_that_has_the_id() {
    let people = r#"<row r="1"><c r="A1" t="inlineStr"><is><t>Staff</t></is></c></row>
        <row r="3"><c r="B3" t="s"><v>0</v></c><c r="C3" t="s"><v>1</v></c></row>
        <row r="4"><c r="B4" t="inlineStr"><is><t>007</t></is></c><c r="C4" s="1"><v>47515</v></c></row>
        <row r="6"><c r="B6"><v>8</v></c></row>"#;
    let expected = json!([[4, "007", "2030-02-01"], [6, "8", null]]);
    let (plain, twice) =
        (workbook(&[("Notes", ""), ("People", people)]), workbook(&[("Old", people), ("New", people)]));
    assert_eq!(read(&plain, json!({})).await.unwrap(), expected);
    assert_eq!(read(&twice, json!({"sheet": "new"})).await.unwrap(), expected);
    for (bytes, cause) in [
        (&twice[..], "name one in sheet"),
        (&plain[..plain.len() - 30], "cut short"),
        (&workbook(&[("Notes", "")]), "none of the sheets"),
    ] {
        let refusal = refusal(bytes).await;
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
}

#[tokio::test]
async fn a_cell_is_read_as_it_is_shown() {
    const COMPUTE_ALL: &str = r#"<calcPr fullCalcOnLoad="1"/>"#;
    for (cell, settings, expected) in [
        (r#"<c s="2"><v>123</v></c>"#, "", Ok(json!("00123"))),
        ("<c><v>0.30000000000000004</v></c>", "", Ok(json!("0.3"))),
        (r#"<c s="1"><v>46053</v></c>"#, r#"<workbookPr date1904="1"/>"#, Ok(json!("2030-02-01"))),
        (r#"<c s="1"><f>Z9</f><v>0</v></c>"#, "", Ok(Json::Null)),
        (r#"<c t="e"><f>Z9</f><v>#N/A</v></c>"#, "", Ok(json!("#N/A"))),
        (r#"<c t="str"><f>Z9</f><v>Ida</v></c>"#, COMPUTE_ALL, Ok(json!("Ida"))),
        (r#"<c t="str"><f>Z9</f><v></v></c>"#, "", Ok(Json::Null)),
        ("<c><f>Z9</f><v>0</v></c>", "", Ok(json!("0"))),
        ("<c><f>Z9</f><v>0</v></c>", COMPUTE_ALL, Err("never stored")),
        ("<c><f>Z9</f><v/></c>", "", Err("row 2: \"name\": it is a formula whose value was never stored")),
        ("<c><v>1234567890123456</v></c>", "", Err("more than 15 digits")),
    ] {
        match (read(one_sheet(&format!("id|name\n1|{cell}"), "", settings), json!({})).await, expected) {
            (Err(refusal), Err(cause)) => assert!(refusal.to_string().contains(cause), "{refusal}"),
            (rows, expected) => assert_eq!(rows.unwrap()[0][2], expected.unwrap(), "{cell}"),
        }
        let unread = one_sheet(&format!("id|name|other\n1|a|{cell}"), "", settings);
        assert_eq!(read(unread, json!({})).await.unwrap(), json!([[2, "1", "a"]]), "{cell}");
    }
}

#[tokio::test]
async fn a_sheet_that_is_laid_out_for_people_gives_its_records() {
    for (case, rows, merged, column, expected) in [
        ("merged down", "id|name\n1|a\n2|\n3|", "B2:B3", "name", json!([["1", "a"], ["2", "a"], ["3", null]])),
        ("a merged id", "id|name\n1|a\n|b", "A2:A3", "name", json!([["1", "a"], ["1", "b"]])),
        ("a heading", "id|name\nSales|\n1|a", "A2:B2", "name", json!([["1", "a"]])),
        ("a title", "Staff|\nid|name\n1|a", "A1:B1", "name", json!([["1", "a"]])),
        ("two header rows", "id|Name|\n|First|Last\n1|a|b", "A1:A2 B1:C1", "Last", json!([["1", "b"]])),
        (
            "both rows name a column",
            "id|Start||End\n|Date|By|Date\n1|a|b|c",
            "A1:A2 B1:C1",
            "End Date",
            json!([["1", "c"]]),
        ),
        ("the id in the second", "|Start|End\nid|Date|Date\n1|a|b", "", "startDate", json!([["1", "a"]])),
        (
            "a sum that was never computed",
            "id|pay\n1|5\nTotal|<c><f>SUM(B2:B2)</f></c>",
            "",
            "pay",
            json!([["1", "5"]]),
        ),
    ] {
        let users = read_source(one_sheet(rows, merged, ""), json!({"users": {}}), &[column]).await.unwrap().users;
        assert_eq!(
            users.iter().map(|user| json!([user.id, user.attributes[column]])).collect::<Json>(),
            expected,
            "{case}"
        );
    }
    let hidden = sheet([["id", "name"], ["1", "a"]]).replace("</row><row>", r#"</row><row hidden="1">"#);
    assert_eq!(read(workbook(&[("Staff", &hidden)]), json!({})).await.unwrap(), json!([[2, "1", "a"]]));
}

#[tokio::test]
async fn another_sheet_that_may_have_people_must_be_ruled_out() {
    let staff = sheet([["id", "name"], ["1", "a@corp.example"]]);
    let continued = workbook(&[("Staff", &staff), ("More", &sheet([["2", "b@corp.example"]]))]);
    let mut parts = workbook_parts(&[("Staff", &staff), ("New", &staff.replace(">id<", ">number<"))], "");
    let (_, xml) = parts.iter_mut().find(|(name, _)| name == "xl/workbook.xml").unwrap();
    *xml = String::from_utf8_lossy(xml).replace(r#"name="Staff""#, r#"name="Staff" state="hidden""#).into();
    for (bytes, doubt) in [(continued, "more rows without a header"), (zip(parts), "the one that is shown")] {
        assert!(refusal(&bytes).await.contains(doubt));
        assert_eq!(read(&bytes, json!({"sheet": "Staff"})).await.unwrap(), json!([[2, "1", "a@corp.example"]]));
    }
}

#[tokio::test]
async fn a_workbook_is_opened_only_if_its_namespace_has_the_memory() {
    let with_texts = |count: usize| {
        let mut parts = workbook_parts(&[("People", &sheet([["id", "name"], ["1", "Ann"]]))], "");
        let texts = parts.iter_mut().find(|(name, _)| name == "xl/sharedStrings.xml").unwrap();
        texts.1 = format!("<sst>{}</sst>", "<si/>".repeat(count)).into();
        zip(parts)
    };
    let share = Budget::new(Limits::for_process(128 << 20, 2, 2)).share("a");
    assert_eq!(share.clone().run(read(with_texts(10_000), json!({}))).await.unwrap(), json!([[2, "1", "Ann"]]));
    let refused = share.run(read(with_texts(3_000_000), json!({}))).await;
    assert!(matches!(&refused, Err(Fault::OverBudget(why)) if why.starts_with("69 MiB")), "{refused:?}");
}
