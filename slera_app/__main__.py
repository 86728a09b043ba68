import sys

from slera_app.cli import main

sys.exit(main())
