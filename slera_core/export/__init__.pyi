# What the front ends use.
from . import story as story, wording as wording
from .bundle import files_by_format as files_by_format, known_formats as known_formats, write_handout as write_handout
from .documents.pdf import font_notes as font_notes
from .documents.post_words import post_name as post_name
from .handout import Handout as Handout, handout_for as handout_for
from .plan_file import parse_plan as parse_plan, plan_bytes as plan_bytes
from .tables.columns import bottleneck_table as bottleneck_table
from .wording import hazard_warnings as hazard_warnings, progress_line as progress_line
