"""One plan for a network and day, with no feed."""

import pytest

from service.following.practice import Refused
from tests.followed import closure

FIRST, SECOND = closure("KL", "07:30", "08:00"), closure("MN", "07:40", "08:10")


def clear_of_both(network, plan_id):
    return not network.entering(plan_id, "KL", "07:30", "08:00") + network.entering(
        plan_id, "MN", "07:40", "08:10"
    )


def test_a_new_incident_takes_in_the_accepted_one_and_each_is_revised_by_itself(follow):
    network = follow()
    first = network.post(blockades=FIRST)
    network.act(first, "accept")
    alone = network.post(blockades=SECOND, stand_alone=True)
    assert alone["taken_in"] == [] and not clear_of_both(network, alone["id"])

    second = network.post(blockades=SECOND)
    assert (second["taken_in"], second["in_force"]) == ([first["id"]], first["id"])
    assert clear_of_both(network, second["id"])
    seen = network.http.get(f"{network.address}/situation")
    assert network.act(second, "accept", headers={"If-Match": seen.headers["ETag"]})["warnings"] == []
    assert not network.call("GET", f"/v1/incidents/{first['id']}")["accepted"]
    assert len(network.published("alerts").entity) == 2

    longer = network.revise(first, now="07:45", end="08:20")
    ends = [each["end"] for each in network.act(longer, "request", "GET")["blockades"]]
    assert (ends, longer["in_force"]) == (["08:20", "08:10"], second["id"])

    network.act(second, "accept", "DELETE")
    situation = network.settle()
    assert (situation.plan.id, situation.proposal) == (first["id"], None)
    assert [each.id for each in situation.incidents] == [first["id"]]


def test_two_closures_posted_apart_are_refused_with_if_match_and_else_reconciled(follow):
    network = follow()
    first, second = network.post(blockades=FIRST), network.post(blockades=SECOND)
    network.act(first, "accept")
    fresh = network.http.get(f"/v1/incidents/{second['id']}").headers["ETag"]
    with pytest.raises(
        Refused, match=r"does not allow for K – L closed 07:30–08:00.*onto a closed track"
    ) as refusal:
        network.act(second, "accept", headers={"If-Match": fresh})
    assert refusal.value.status == 412 and network.situation().plan.id == first["id"]

    accepted = network.act(second, "accept")
    assert accepted["accepted"] and accepted["warnings"][0]["kind"] == "contradicts"
    situation = network.settle()
    assert (situation.proposal.id, situation.proposal.reason) == (accepted["reconciling"], "reconcile")
    assert clear_of_both(network, situation.proposal.id)
    assert network.accept(situation)
    assert len(network.published("alerts").entity) == 2
    assert network.settle().attention == []


def test_an_old_revision_never_undoes_a_later_one_in_silence(follow):
    network = follow()
    first = network.post(blockades=FIRST)
    stale = network.http.get(f"/v1/incidents/{first['id']}").headers["ETag"]
    second = network.revise(first, pins=[{"train": "up4", "action": "cancel"}])
    network.act(second, "accept")
    for tag in (stale, "*"):
        with pytest.raises(Refused, match="does not allow for the decision to cancel train up4"):
            network.act(first, "accept", headers={"If-Match": tag})
    with pytest.raises(Refused, match="has changed since it was read"):
        network.revise(first, based_on="1", end="08:10", headers={"If-Match": stale})
    forked = network.revise(first, based_on="1", end="08:10")
    assert "cancel train up4" in forked["warnings"][0]["message"]

    assert "cancel train up4" in network.act(first, "accept")["warnings"][0]["message"]
    proposal = network.settle().proposal
    assert network.act({"id": proposal.id}, "request", "GET")["pins"][0]["train"] == "up4"


def test_without_a_stored_network_an_old_revision_is_refused_or_warned_of_too(service, quick_request):
    http = service.http
    first = service.post(quick_request)
    service.ended(first)
    second = service.post({"pins": [{"train": "2", "action": "cancel"}]}, f"{first}/revisions")
    service.ended(second)
    assert http.post(f"{second}/accept").json()["warnings"] == []
    assert http.post(f"{first}/accept", headers={"If-Match": "*"}).status_code == 412
    assert "cancel train 2" in http.post(f"{first}/accept").json()["warnings"][0]["message"]
    assert http.delete(f"{first}/accept").status_code == 200
