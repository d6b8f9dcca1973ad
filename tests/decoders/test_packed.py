import random

from decoders.packed import Packed


def test_it_finds_what_a_dict_does_while_it_grows_and_shrinks():
    chance = random.Random(1)
    for keys in (5, 23, 700):  # the fewer, the more often a search wraps round the table's end
        for attempt in range(4000 // keys):
            table, truth, names = Packed(), {}, [f"{attempt}:{number}" for number in range(keys)]
            for step in range(6 * keys):
                key = chance.choice(names)
                if chance.random() < 0.4:
                    table.remove(key)
                    truth.pop(key, None)
                else:
                    truth[key] = (key, b"%d" % step, f"plate {key} {step % 2}", "")
                    table.put(*truth[key], keys)
            assert [table.row(table.keys, key) for key in names] == [truth.get(key) for key in names]
            assert [table.row(table.plates, row[2]) for row in truth.values()] == list(truth.values())
            assert table.keys.size == table.plates.size == len(truth)
