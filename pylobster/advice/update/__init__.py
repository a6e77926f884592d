"""The yearly update: what changed in the data, what that did, and how last year's outlook fared."""
