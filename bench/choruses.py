"""The shipped chorus models, on the songs that were kept out of their training and design."""

import numpy as np

from bench.common import percent, report
from scripts.training.chorus_songs import RIGHT_MEASURE, load_examples
from scripts.training.corpus import arguments


def main() -> None:
    args = arguments(__doc__).parse_args()
    aside = [example for example in load_examples(args.data, args.work) if example.is_aside]
    for kind in "notes", "sound":
        measures, previews = np.array([example.judge(kind) for example in aside]).T
        figures = {"right": percent(measures >= RIGHT_MEASURE), "mean_f": round(measures.mean(), 3)}
        report(kind, songs=len(aside), marked=sum(own.marked for own in aside), **figures, preview=percent(previews))


if __name__ == "__main__":
    main()
