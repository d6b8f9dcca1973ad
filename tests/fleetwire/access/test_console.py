from tests.pipeline.browsing import MARKUP, chromium, expect, signed_in


def test_an_admin_makes_a_token_sees_it_in_the_trail_and_revokes_it(stack, api):
    with chromium() as browser, signed_in(browser, stack) as page:
        page.get_by_role("link", name="Access").click()
        page.get_by_label("Name").fill(MARKUP)
        page.get_by_label("Role").first.select_option("operator")
        page.get_by_label("Groups").fill("north， south")
        page.get_by_role("button", name="Make token").click()
        login = {"Authorization": f"Bearer {page.get_by_label('New token').input_value()}"}
        me = api.get("/api/me", headers=login).json()
        assert me == {"name": MARKUP, "role": "operator", "groups": ["north", "south"]}
        expect(page.get_by_text(f"{MARKUP}; operator; north, south")).to_be_visible()
        page.once("dialog", lambda question: question.accept())
        page.get_by_role("row").filter(has_text=MARKUP).get_by_role("button", name="Revoke").click()
        expect(page.get_by_text("Revoke token")).to_be_visible()
        assert api.get("/api/me", headers=login).status_code == 401
