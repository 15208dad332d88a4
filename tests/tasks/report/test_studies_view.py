"""The studies as the page shows them."""

import json


def test_a_study_opens_with_its_answer_and_its_tables_say_simulated_in_words(reader, reported):
    reader.open("studies")
    answers = json.loads((reported / "studies/coverage/study.json").read_text())["answers"]
    assert reader.page.locator("p.answer").all_inner_texts() == [text.replace("`", "") for text in answers]
    cards = reader.page.locator("section.card:has(.heading)").filter(has_not_text="Not run yet").all()
    assert len(cards) >= 3 and all("(simulated)" in card.locator("h3").inner_text() for card in cards)
    headings = " ".join(reader.page.locator("thead th").all_inner_texts())
    assert "Interval score" in headings and not [name for name in ("_", "Crps", "Rmse") if name in headings]


def test_a_chart_draws_only_as_many_curves_as_its_note_says(reader):
    reader.open("studies")
    labels = [*"abcdefgh", "Promised"]
    columns = [{"name": "series", "labels": labels, "codes": list(range(9))}]
    columns += [{"name": name, "values": list(range(9))} for name in "xy"]
    drawn = reader.page.evaluate(
        "table => { const { series, tables } = studyChart({ table }); return [series, tables[0].rows.length] }",
        {"length": 9, "columns": columns},
    )
    assert ([series["label"] for series in drawn[0]], drawn[1]) == ([*"abcdef", "Promised"], 9)
