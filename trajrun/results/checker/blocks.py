"""Partitions of one period, as lists of blocks."""

from trajrun.results.checker.facts import Block, Item, Period


def from_marks(begins: list[bool]) -> list[Block]:
    starts = [step for step, begin in enumerate(begins) if begin]
    return list(zip(starts, [*starts[1:], len(begins)], strict=False))


def own_blocks(asset: Item, period: Period) -> list[Block]:
    return from_marks(period.of(asset.asset_block_start))


def flow_blocks(flows: list[Item], period: Period) -> list[list[Block]]:
    return [from_marks(period.of(flow.flow_block_start)) for flow in flows]


def finest(partitions: list[list[Block]]) -> list[Block]:
    cuts = sorted({edge for partition in partitions for block in partition for edge in block})
    return list(zip(cuts, cuts[1:], strict=False))  # noqa: RUF007


def coarsest(partitions: list[list[Block]]) -> list[Block]:
    ends = [
        [end for start, end in partition for _ in range(start, end)] for partition in partitions
    ]
    blocks, start = [], 0
    while ends and start < len(ends[0]):
        end = max(end_at[start] for end_at in ends)
        blocks.append((start, end))
        start = end
    return blocks


def mean(series: list[float], block: Block) -> float:
    return sum(series[block[0] : block[1]]) / (block[1] - block[0])


def output_blocks(asset: Item, period: Period) -> list[Block]:
    partitions = flow_blocks(asset.outflows, period)
    if asset.commitment != "none" and (asset.commitment != "trajectory" or not partitions):
        partitions.append(own_blocks(asset, period))
    return finest(partitions)


def level_blocks(asset: Item, period: Period) -> list[Block]:
    return coarsest(
        [own_blocks(asset, period), *flow_blocks(asset.inflows + asset.outflows, period)]
    )
