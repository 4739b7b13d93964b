use super::*;

fn matches(pattern: &str, text: &str) -> bool {
    Pattern::for_filter(pattern, false).unwrap().is_match(text).unwrap()
}

#[test]
fn dotnet_syntax_means_what_it_does_there() {
    for (pattern, hit, miss) in [
        (r".*\@example.org", "a@example.org", "a@example.org.uk"),
        (r"[\/\:\<\>\=\,]+", "<:>/", "a"),
        (r"a{b}{,2}", "a{b}{,2}", "ab"),
        (r"a{2,3}", "aaa", "aaaa"),
        (r"[()\s-]+", "( -)", "*"),
        (r"[]a[]+", "][a", "b"),
        (r"[a&&b~~]+", "a&~", "c"),
        (r"[\w-.]+", "a-b.c", "a,b"),
        (r"[a-z-[aeiou]]+", "xyz", "xaz"),
        (r"[^0-9-[a]]", "b", "a"),
        (r"(?'x'a)(b)\1\k<x>", "abba", "abab"),
        (r"(?!admin).*", "user", "admin2"),
        (r"\w+(?<!x)", "ab", "ax"),
        (r"(?>a+)b", "aab", "aa"),
        (r"a(?i)b(?-i:c)", "aBc", "aBC"),
        ("(?x) a \\  b # note\n c", "a bc", "abc"),
        (r"a(?#note)+\u00e9\x41\cI\040", "aaéA\t ", "a"),
        (r"\p{Lu}\P{IsBasicLatin}", "Aé", "Ae"),
        (r"(?s)a.b", "a\nb", "ab"),
        (r"^a$", "a\n", "a\n\n"),
    ] {
        assert!(matches(pattern, hit), "{pattern} should match {hit:?}");
        assert!(!matches(pattern, miss), "{pattern} should not match {miss:?}");
    }
}

#[test]
fn a_filter_pattern_matches_the_whole_value_unless_anchored() {
    assert!(matches("([1-9][0-9])", "42") && !matches("([1-9][0-9])", "420"));
    assert!(matches("a|ab", "ab") && !matches("a|b", "ax"));
    assert!(matches("^svc-", "svc-backup") && matches("-ext$", "ann-ext"));
    assert!(!matches(r"[^x]\$", "a$b"), "a negated class and an escaped dollar are no anchors");
}

#[test]
fn what_dotnet_refuses_is_refused() {
    for pattern in
        ["(", ")", "[a", "*a", "a**", r"\q", "\\", "[z-a]", r"\2(a)", "(?P<n>a)", "(?<a-b>x)", "(?(a)b)", "a{2,1}"]
    {
        assert!(Pattern::for_filter(pattern, false).is_err(), "{pattern}");
    }
}

#[test]
fn work_is_bounded() {
    let runaway = Pattern::for_filter(r"(a|aa)+\1b", false).unwrap();
    assert!(runaway.is_match(&("a".repeat(60) + "cb")).unwrap_err().contains("backtracking steps"));
    assert!(runaway.is_match(&"a".repeat(5000)).unwrap_err().contains("4 KiB"));
    assert!(Pattern::for_filter("((a{999}){999}){999}", false).is_err());
    assert!(Pattern::for_filter(&"(".repeat(5000), false).is_err());
}
