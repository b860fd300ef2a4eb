"""The forward pass: first come, first served loading of flows under hard capacity (the paper's Appendix A).

Riders with the same remaining legs who leave on the same train are one packet. A packet waits in the slot of the first
train that it could take, and the slots that leave a station in the same second make up a cohort.

A denied boarding is decided in one place, `_find_boarding_cutoff`. `_load` calls it for each departure whose waiting
riders would fill the train, and stores the cutoff. Everything else, here and in the costs, reads that decision through
`boarding_share`.
"""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.crowding import cumulative_crowding_s
from gtfs_dtue.engine.problem import FULL, Trains, next_slot
from gtfs_dtue.utils.compiled import NEVER, Array, Row, inlined, kernel, part, record, rows

# Who boards a train. Cohorts before `cutoff_s` all board, `share` of the one at it boards, and the rest are denied
# boarding. `cutoff_s` is NEVER if the train has room for all, and -1 if it has room for nobody.
BOARDING_CUTOFF = record("cutoff_s", floats="share")
LOAD = record(floats="riders boarded alighted left_behind")
PACKET = record("step link", floats="riders")  # `link` chains the packets of one slot
# A move takes `share` of the `riders` still waiting in packet `source` on their `step`, from hop `board` to hop
# `alight`, as part of packet `target`. They have `missed` that many trains there before the one in `slot`.
MOVE = record("source target step slot board alight missed", floats="share riders")
# The riders in one slot: the first `packet` of its chain (-1 for none), and the number and share still waiting.
_WAITING = record("packet", floats="riders share_left")
_ROUNDING = 1e-9  # a cohort that overfills a train by no more than this fits


class Conditions(NamedTuple):
    """What a loading means for any one rider: who can board each train, and how crowded it is."""

    boarding_cutoffs: Array  # by slot
    crowded_s: Array  # see `cumulative_crowding_s`; empty unless crowding has a cost


class Loading(NamedTuple):
    """The result of a forward pass, and its working memory."""

    boarding_cutoffs: Array  # by slot
    loads: Array  # by hop
    packets: Array
    moves: Array  # in order; empty unless they are being recorded
    waiting: Array  # by slot
    front: Array  # by queue: the first slot in which anybody may still wait
    cursor: Array  # by queue: the next slot that `_find_boarding_cutoff` will admit
    step_packet: Array  # by step: its newest packet
    counts: Array  # how many packets, and how many moves, are in use
    ranks: Array  # of the first and the last hop that any rider waits for or rides. Outside them, trains are empty.
    crowded_s: Array  # as in `Conditions`

    @property
    def conditions(self) -> Conditions:
        """The part of the loading that costs depend on."""
        return Conditions(self.boarding_cutoffs, self.crowded_s)


def free_flow(trains: Trains) -> Conditions:
    """The conditions of an empty network."""
    return Conditions(
        rows(BOARDING_CUTOFF, len(trains.slots), cutoff_s=np.where(trains.slots["barred"], -1, NEVER)), np.empty(0)
    )


@inlined
def boarding_share(boarding_cutoff: Row, cohort_s: int) -> float:
    """Return the share of a cohort's waiting riders who board a train. The others are denied boarding.

    `cohort_s` is the departure time of the first train that the cohort could have taken.
    """
    return (
        1.0
        if cohort_s < boarding_cutoff.cutoff_s
        else boarding_cutoff.share
        if cohort_s == boarding_cutoff.cutoff_s
        else 0.0
    )


class Loader:
    """Loads flows onto trains. Each call overwrites the `Loading` that the one before returned."""

    def __init__(self, trains: Trains, steps: Array, *, record_moves: bool = False) -> None:
        self._trains = trains
        self._steps = steps
        queues = len(trains.queue_start) - 1
        self._loading = Loading(
            free_flow(trains).boarding_cutoffs,
            np.zeros(len(trains.hops), LOAD),
            np.empty(1024, PACKET),
            np.empty(1024 if record_moves else 0, MOVE),
            np.zeros(len(trains.slots), _WAITING),
            np.zeros(queues, np.int32),
            np.zeros(queues, np.int32),
            np.zeros(len(steps), np.int32),
            np.zeros(2, np.int64),
            np.array([0, len(trains.hops) - 1]),
            np.empty(0),
        )

    def load(self, step: Array, slot: Array, riders: Array) -> Loading:
        """Load riders who start these steps in these slots. They are the first packets, in the order given."""
        # The kernel cannot allocate, so enlarge its arrays and start again until everything fits.
        while len(self._loading.packets) < 2 * len(riders) or not _load(
            self._trains, self._steps, step, slot, riders, self._loading
        ):
            size = max(2 * len(self._loading.packets), 4 * len(riders))
            moves = np.empty(2 * size if len(self._loading.moves) else 0, MOVE)
            self._loading = self._loading._replace(packets=np.empty(size, PACKET), moves=moves)
        if len(self._trains.crowding):
            return self._loading._replace(
                crowded_s=cumulative_crowding_s(self._trains.crowding, self._loading.loads["riders"])
            )
        return self._loading


@kernel
def _load(trains: Trains, steps: Array, step: Array, slot: Array, riders: Array, loading: Loading) -> bool:
    """Load every departure in order of time.

    `step`, `slot` and `riders` hold each option's first step, planned first train and flow. The loads by hop, the
    boarding cutoffs by slot, the packets and any moves are written into `loading`. Returns False if the packets or
    moves outgrow their arrays, and the loading is then incomplete.
    """
    waiting = loading.waiting
    loads = loading.loads
    for cohort in waiting:
        cohort.packet = -1
        cohort.riders = 0.0
        cohort.share_left = 1.0
    for load in loads:
        load.alighted = 0.0
    for queue in range(len(loading.front)):
        loading.front[queue] = trains.queue_start[queue]
    for each_step in range(len(steps)):
        loading.step_packet[each_step] = -1
    # Only the hours in use need work, together with those that the last loading left in use.
    ranks = loading.ranks
    earlier_first, earlier_last = ranks[0], ranks[1]
    ranks[0] = len(trains.order)
    ranks[1] = -1
    for option in range(len(riders)):
        ranks[0] = min(ranks[0], trains.slots[slot[option]].rank)
        _reach_slot(trains, ranks, slot[option])
        packet = loading.packets[option]
        packet.step = step[option]
        packet.riders = riders[option]
        _add_to_cohort(waiting[slot[option]], packet, option)
    loading.counts[0] = len(riders)
    loading.counts[1] = 0

    for rank in range(min(ranks[0], earlier_first), len(trains.order)):
        if rank > ranks[1] and rank > earlier_last:
            break
        hop = trains.order[rank]
        load = loads[hop]
        capacity = trains.hops[hop].capacity
        aboard = 0.0 if trains.hops[hop].first else max(loads[hop - 1].riders - loads[hop - 1].alighted, 0.0)
        hop_slots = trains.hop_slots[trains.rank_start[rank] : trains.rank_start[rank + 1]]
        # Count who wants this train: new arrivals, and those denied boarding earlier (eqs. A.1 and A.14).
        queued = 0.0
        anybody_waiting = False
        for hop_slot in hop_slots:
            queue = trains.slots[hop_slot].queue
            front = loading.front[queue]
            while front <= hop_slot and waiting[front].packet < 0:
                front += 1
            loading.front[queue] = front
            for earlier_slot in range(front, hop_slot + 1):
                queued += waiting[earlier_slot].riders
                anybody_waiting = True

        # Decide who boards. All do, unless they would fill the room that is left (eq. A.15).
        room = capacity - aboard
        cutoff_s = NEVER
        share = 0.0
        boarded = queued
        if queued > room - FULL:
            cutoff_s, share, boarded = _find_boarding_cutoff(trains, loading, hop_slots, room)
        for hop_slot in hop_slots:
            loading.boarding_cutoffs[hop_slot].cutoff_s = cutoff_s
            loading.boarding_cutoffs[hop_slot].share = share
            if anybody_waiting and cutoff_s < NEVER:
                _reach_slot(trains, ranks, hop_slot + 1)
        load.riders = aboard + boarded
        load.boarded = boarded
        load.left_behind = max(queued - boarded, 0.0)  # denied boardings (eqs. A.5 and A.17)
        if anybody_waiting and cutoff_s >= 0 and not _board(trains, steps, loading, hop_slots):
            ranks[0] = 0
            ranks[1] = len(trains.order) - 1
            return False
    return True


@inlined
def _reach_slot(trains: Trains, ranks: Array, slot: int) -> None:
    """Let the loading go on until the first train that riders in this slot may board."""
    while trains.slots[slot].barred:
        slot += 1
    ranks[1] = max(ranks[1], trains.slots[slot].rank)


@inlined
def _add_to_cohort(cohort: Row, packet: Row, packet_index: int) -> None:
    """Put a packet at the head of the chain that waits in one slot, and count its riders there."""
    packet.link = cohort.packet
    cohort.packet = packet_index
    cohort.riders += packet.riders


@part
def _find_boarding_cutoff(trains: Trains, loading: Loading, hop_slots: Array, room: float) -> tuple[int, float, float]:
    """Decide who is denied boarding at one departure (eqs. A.2 and A.11).

    Cohorts are admitted, earliest first, until they fill `room`. Within the cohort that does not fit, every rider has
    the same chance. `hop_slots` holds this departure's slot in each queue that it serves. Returns the `cutoff_s` and
    `share` of a `BOARDING_CUTOFF`, and the number who board. Only `loading.cursor` is written.
    """
    slots = trains.slots
    cursor = loading.cursor
    boarded = 0.0
    if room < FULL:
        return -1, 0.0, 0.0  # already full: everybody is denied boarding
    for hop_slot in hop_slots:
        cursor[slots[hop_slot].queue] = loading.front[slots[hop_slot].queue]
    while True:
        # Take the cohort that has waited longest, over all the queues that this train serves.
        cohort_s = NEVER
        riders = 0.0
        for hop_slot in hop_slots:
            if cursor[slots[hop_slot].queue] <= hop_slot:
                cohort_s = min(cohort_s, slots[cursor[slots[hop_slot].queue]].cohort_s)
        if cohort_s == NEVER:
            return NEVER, 0.0, boarded  # no cohort is left: nobody is denied boarding
        for hop_slot in hop_slots:
            queue = slots[hop_slot].queue
            while cursor[queue] <= hop_slot and slots[cursor[queue]].cohort_s == cohort_s:
                riders += loading.waiting[cursor[queue]].riders
                cursor[queue] += 1
        if riders > room - boarded + _ROUNDING:
            # The train fills within this cohort. The rest of it, and all later cohorts, are denied boarding.
            return cohort_s, (room - boarded) / riders, room
        boarded += riders
        if room - boarded < FULL:
            # This cohort just fills the train. All later cohorts are denied boarding.
            return cohort_s, 1.0, boarded


@inlined
def _board(trains: Trains, steps: Array, loading: Loading, hop_slots: Array) -> bool:
    """Move the riders whom a departure's cutoff admits onto the train, and on to the queue of their next leg.

    `hop_slots` holds this departure's slot in each queue that it serves. Riders on the same step merge into one new
    packet, and those denied boarding stay in their slots. Writes the packets, moves, waiting riders and alightings of
    `loading`. Returns False if the packets or moves outgrow their arrays.
    """
    packets = loading.packets
    slots = trains.slots
    waiting = loading.waiting
    packet_count = loading.counts[0]
    move_count = loading.counts[1]
    recording = len(loading.moves) > 0
    first_new = packet_count
    train = slots[hop_slots[0]]
    for hop_slot in hop_slots:
        for earlier_slot in range(loading.front[slots[hop_slot].queue], hop_slot + 1):
            cohort = waiting[earlier_slot]
            share = boarding_share(loading.boarding_cutoffs[hop_slot], slots[earlier_slot].cohort_s)
            if share == 0.0:
                break
            source = cohort.packet
            while source >= 0:
                step = packets[source].step
                riders = packets[source].riders * cohort.share_left
                target = loading.step_packet[step]
                if packet_count == len(packets) or (recording and move_count == len(loading.moves)):
                    return False
                if target < first_new:
                    target = packet_count
                    loading.step_packet[step] = target
                    packets[target].step = step
                    packets[target].riders = 0.0
                    packets[target].link = hop_slot  # until it is queued again
                    packet_count += 1
                packets[target].riders += share * riders
                if recording:
                    move = loading.moves[move_count]
                    move.source = source
                    move.target = target
                    move.share = share
                    move.riders = riders
                    move.step = step
                    move.slot = hop_slot
                    move.board = train.hop
                    move.missed = hop_slot - earlier_slot
                    move.alight = train.hop + trains.ridden[steps[step].ridden_start + train.departure_kind]
                    move_count += 1
                source = packets[source].link
            cohort.riders *= 1.0 - share
            cohort.share_left *= 1.0 - share
            if share == 1.0:
                cohort.packet = -1

    # Note where each new packet alights, and queue those that transfer for their next leg.
    for target in range(first_new, packet_count):
        packet = packets[target]
        leg = steps[packet.step]
        alight = train.hop + trains.ridden[leg.ridden_start + train.departure_kind]
        loading.loads[alight].alighted += packet.riders
        loading.ranks[1] = max(loading.ranks[1], trains.hops[alight].rank)
        if leg.next >= 0:
            packet.step = leg.next
            onward = next_slot(trains, steps, leg, packet.link, trains.hops[alight])
            _add_to_cohort(waiting[onward], packet, target)
            _reach_slot(trains, loading.ranks, onward)
    loading.counts[0] = packet_count
    loading.counts[1] = move_count
    return True
