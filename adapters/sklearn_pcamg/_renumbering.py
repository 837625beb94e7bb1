"""Stopping `cross_val_predict` from changing results before a ranker sees them.

For probabilities it numbers the values of y from 0, so 0.5 and 1 reach ``fit`` as 0 and 1, which
look like any losses and wins. Only its own frame still knows, while it clones the estimator.
"""

import traceback

from sklearn.preprocessing import LabelEncoder


def refuse_renumbered_results() -> None:
    """Raise an error if the caller is a `cross_val_predict` that has changed the values of y."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code.co_name != "cross_val_predict":
            continue
        for encoder in frame.f_locals.values():
            if not isinstance(encoder, LabelEncoder):
                continue
            if (values := encoder.classes_.tolist()) != list(range(len(values))):
                raise ValueError(
                    "with this method, cross_val_predict renumbers the values of y from 0, which "
                    f"changes the results {values[:5]}. Give a y of 0 and 1, with each tie as a "
                    "win and a loss of half the sample_weight, or loop over the folds yourself"
                )
