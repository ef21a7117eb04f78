//! `hopcache report` and `--report`, down to what a browser makes of the page.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use hopcache_experiment::report::{Axis, Chart, Mark, Series, Style};
use serde_json::{Value, json};

const RUN: &str = "run --engine sim --warmup 4000 --requests 500 --scheme none,lookaround";
const SWEEP: &str = "sweep --topology tree:2,3 --objects 99 --warmup 99 --requests 99 --scheme \
                     none,modulo --cache-slots 1,2,4 --alpha 0.5,1 -o out";
const NAMES: [&str; 4] =
    ["</script><img src=x onerror=\"document.title='run'\">", "<!--<script>", "a&amp;b", "Zürich"];

fn hopcache(folder: &Path, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hopcache"));
    command.current_dir(folder).args(arguments.split_whitespace()).output().unwrap()
}

#[track_caller]
fn ok(folder: &Path, arguments: &str) -> String {
    let output = hopcache(folder, arguments);
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn refused(folder: &Path, arguments: &str, cause: &str) {
    let output = hopcache(folder, arguments);
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains(cause), "{arguments}: {message}");
}

fn read(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap()
}

/// Writes `report.html` for a line of nodes, in a file, that are all named like markup.
fn report_on_odd_names(folder: &Path) {
    let nodes = NAMES.map(|name| json!({"name": name, "domain": 0, "tier": "stub"}));
    let links = [1, 2, 3].map(|node| json!({"ends": [node - 1, node]}));
    let map = json!({"format": "hopcache-topology", "version": 1, "nodes": nodes, "links": links});
    fs::write(folder.join("<img>.json"), map.to_string()).unwrap();
    ok(folder, &format!("{RUN} --topology <img>.json --objects 50 --report report.html"));
}

#[test]
fn the_flag_and_the_command_give_one_page_with_the_runs_figures() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let printed = ok(folder, &format!("{RUN} --json --report direct.html"));
    fs::write(folder.join("run.json"), &printed).unwrap();
    ok(folder, "report run.json");

    let page = read(folder, "report.html");
    assert!(page == read(folder, "direct.html") && page == ok(folder, "report run.json -o -"));
    let result: Value = serde_json::from_str(&printed).unwrap();
    let hops = result["results"][1]["mean_round_trip_hops"].as_f64().unwrap();
    assert!(page.contains(&format!("<td>lookaround</td><td class=\"figure\">{hops:.2} ± ")));
    let elsewhere = page.replace("http://www.w3.org/2000/svg", "");
    assert!(!elsewhere.contains("://") && !elsewhere.contains(" src="));
}

#[test]
fn a_sweeps_page_has_intervals_and_its_charts_export() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let printed = ok(folder, &format!("{SWEEP} --json --report out/direct.html"));
    ok(folder, "report out");
    let page = read(folder, "report.html");
    assert!(page == read(folder, "out/direct.html"));

    let result: Value = serde_json::from_str(&printed).unwrap();
    let hops = &result["points"][1]["metrics"]["mean_round_trip_hops"];
    let [mean, high] = ["mean", "ci_high"].map(|field| hops[field].as_f64().unwrap());
    assert!(page.contains(&format!(">{mean:.2} ± {:.2}<", high - mean)));

    ok(folder, "report out/results.json -x alpha --metric hits.own_node --svg charts");
    assert_eq!(fs::read_dir(folder.join("charts")).unwrap().count(), 3 + 2);
    let chart = read(folder, "charts/hits-own-node-by-alpha-cache-slots-4.svg");
    assert!(chart.starts_with("<svg") && read(folder, "report.html").contains(&chart));

    refused(folder, "report out --metric hit_rato", "did you mean \"hit_ratio\"");
    refused(folder, "report out -x radius", "which has cache-slots, alpha");
}

#[test]
fn an_error_bar_spans_its_interval() {
    let marks = [Mark::new(0.0, 0.0), Mark::new(1.0, 4.0)];
    let bar = Mark { x: 0.5, y: 2.0, interval: Some((1.0, 3.0)) };
    let series = vec![Series::new("", Style::Curve, marks), Series::new("", Style::Points, [bar])];
    let svg = Chart { title: "t".into(), x: Axis::new("x"), y: Axis::new("y"), series }.svg();

    let heights = |colour: &str| -> Vec<f64> {
        let line = svg.lines().find(|it| it.starts_with("<polyline") && it.contains(colour));
        let points = line.unwrap().split("points=\"").nth(1).unwrap().split('"').next().unwrap();
        points.split_whitespace().map(|it| it.split(',').nth(1).unwrap().parse().unwrap()).collect()
    };
    let (line, bar) = (heights("#555555"), heights("#E69F00"));
    let value = |pixel: f64| 4.0 * (pixel - line[0]) / (line[1] - line[0]);
    assert!((value(bar[0]) - 1.0).abs() < 0.03 && (value(bar[5]) - 3.0).abs() < 0.03, "{bar:?}");
}

#[test]
fn any_numbers_and_labels_make_a_chart() {
    let cases: [&[f64]; 5] = [&[], &[0.0], &[5.0, 5.0], &[f64::NAN, -1.0, 1e300], &[1e-200, 1e90]];
    for (values, log) in cases.into_iter().flat_map(|values| [(values, false), (values, true)]) {
        let axis = if log { Axis::new("<b>").log() } else { Axis::new("<b>") };
        let marks = || values.iter().map(|it| Mark::new(*it, *it));
        let series = [Style::Line, Style::Dashed, Style::Bars];
        let series = series.map(|style| Series::new("<b>\u{1b}", style, marks())).into();
        let svg = Chart { title: "<b>".into(), x: axis.clone(), y: axis, series }.svg();
        assert!(svg.contains("&lt;b&gt;") && !svg.contains("<b>") && !svg.contains('\u{1b}'));
        assert!(!svg.contains("NaN"), "{values:?}");
    }
}

#[test]
fn names_never_reach_the_page_as_markup() {
    let folder = tempfile::tempdir().unwrap();
    report_on_odd_names(folder.path());
    let page = read(folder.path(), "report.html");
    assert!(page.contains("<h1>Caching on &lt;img&gt;.json</h1>") && page.contains("Zürich"));
    assert!(!page.contains("<img") && !page.contains("<!--"));
}

#[test]
fn bad_input_is_named_and_writes_no_page() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    // Were the path tried only after the run, this test would never end.
    refused(
        folder,
        "run --engine sim --requests 1e13 --report no/r.html",
        "cannot write no/r.html",
    );
    refused(folder, "run --engine sim --topology line:0 --report report.html", "line:0");
    refused(folder, "report missing.json", "missing.json");
    refused(folder, "report .", "merge its shards");
    for (content, cause) in [
        ("scheme,hops", "expected the JSON"),
        ("{\"format\": 1", "not a hopcache result"),
        ("{\"format\": 9, \"kind\": \"sweep\"}", "sweep format 9 is unknown"),
    ] {
        fs::write(folder.join("in.json"), content).unwrap();
        refused(folder, "report in.json", cause);
    }
    fs::write(folder.join("in.json"), ok(folder, &format!("{RUN} --json"))).unwrap();
    refused(folder, "report in.json -o ./in.json", "its own results");
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
}

/// Opens `report.html` in headless Chromium, and returns what the function body `probe` returns.
fn in_browser(folder: &Path, probe: &str) -> Value {
    let script = format!(
        "<script>
        const all = (selector) => [...document.querySelectorAll(selector)];
        const choose = (name, value) => {{
          const [control] = all(`[name=${{name}}]`);
          control.value = value;
          control.dispatchEvent(new Event('change'));
        }};
        let found;
        try {{ found = (() => {{ {probe} }})(); }} catch (error) {{ found = String(error); }}
        document.body.dataset.found = encodeURIComponent(JSON.stringify(found));
        </script></body>"
    );
    let page = folder.join("probed.html");
    fs::write(&page, read(folder, "report.html").replace("</body>", &script)).unwrap();
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom \
                 --disable-background-networking --disable-component-update \
                 --window-size=1400,1000";
    chromium
        .args(flags.split_whitespace())
        .args(nix::unistd::geteuid().is_root().then_some("--no-sandbox"));
    chromium.arg(format!("--user-data-dir={}", folder.join("profile").display()));
    let output = chromium.arg(&page).output().unwrap();
    let document = String::from_utf8(output.stdout).unwrap();
    let found = document.split("data-found=\"").nth(1).and_then(|rest| rest.split('"').next());
    let mut pieces =
        found.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr))).split('%');
    let mut bytes = pieces.next().unwrap().as_bytes().to_vec();
    for piece in pieces {
        bytes.push(u8::from_str_radix(&piece[..2], 16).unwrap());
        bytes.extend(piece[2..].bytes());
    }
    serde_json::from_slice(&bytes).unwrap()
}

#[test]
#[ignore = "needs chromium"]
fn picking_a_request_draws_its_path_and_its_detour_among_1500_nodes() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = format!("{RUN} --topology base --objects 300 --json --report report.html");
    let result: Value = serde_json::from_str(&ok(folder.path(), &arguments)).unwrap();
    let found = in_browser(
        folder.path(),
        "const dots = all('.nodes > *');
        const at = (dot) => { const box = dot.getBBox(); return [box.x + box.width / 2, box.y + \
         box.height / 2]; };
        const nameAt = (x, y) => {
          const gap = (dot) => Math.hypot(at(dot)[0] - x.baseVal.value, at(dot)[1] - \
         y.baseVal.value);
          return dots.find((dot) => gap(dot) < 0.2).textContent.split(',')[0];
        };
        const drawn = all('[name=request] option').slice(1).map((option) => {
          choose('request', option.value);
          const path = all('.request line').map((line) => nameAt(line.x2, line.y2));
          return { path, back: all('.response line').length, detour: all('.detour line').length > \
         0 };
        });
        const hits = dots.reduce((sum, dot) => sum + \
         parseInt(dot.textContent.split('\\n')[1].replaceAll(',', '')), 0);
        return { sizes: [dots.length, all('.links line').length, all('.domains > *').length], \
         hits, drawn };",
    );

    let nodes = result["network"]["nodes"].as_array().unwrap();
    let domains = nodes.iter().filter_map(|node| node["domain"].as_u64()).max().unwrap() + 1;
    assert_eq!(found["sizes"], json!([1500, result["links"], domains]), "{found}");
    assert_eq!(found["hits"], result["results"][1]["counters"]["hits"]);
    let samples = result["results"][1]["samples"].as_array().unwrap();
    let mut detours = 0;
    for (at, sample) in samples.iter().enumerate() {
        let drawn = &found["drawn"][at];
        assert_eq!(drawn["path"], json!(sample["request_path"].as_array().unwrap()[1..]));
        assert_eq!(drawn["back"], sample["response_path"].as_array().unwrap().len() - 1);
        // Without caches, the same request took the route to the origin.
        let route = result["results"][0]["samples"][at]["request_path"].as_array().unwrap();
        let strayed = !route.starts_with(sample["request_path"].as_array().unwrap());
        assert_eq!(drawn["detour"], strayed, "{sample}");
        detours += usize::from(strayed);
    }
    assert!(detours > 0);
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_shows_names_as_text_and_every_picture_is_valid_svg() {
    let folder = tempfile::tempdir().unwrap();
    report_on_odd_names(folder.path());
    let found = in_browser(
        folder.path(),
        "const names = all('.overlay text').map((text) => text.textContent).sort();
        for (const option of all('[name=request] option')) choose('request', option.value);
        const saved = (svg) => new DOMParser().parseFromString(new \
         XMLSerializer().serializeToString(svg), 'image/svg+xml');
        const broken = all('svg').filter((svg) => saved(svg).querySelector('parsererror')).length;
        return { names, broken, images: all('img').length, title: document.title };",
    );
    let mut names = NAMES;
    names.sort_unstable();
    let title = "Caching on <img>.json";
    assert_eq!(found, json!({"names": names, "broken": 0, "images": 0, "title": title}));
}
