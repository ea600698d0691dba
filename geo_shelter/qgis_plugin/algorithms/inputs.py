"""Saves what an algorithm was given beside its result, so that the run can be repeated."""

from __future__ import annotations

import hashlib
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..results.summary import unused
from .study_text import study_text

FOLDER = "inputs"
# A larger street file, such as a whole country's, is read where it is.
COPY_UP_TO_BYTES = 200 * 1024**2
# The engine drops rows that repeat. This column is equal where all the layer's own fields are, so
# features that differ only in fields that are not saved stay apart.
LIKENESS = "likeness"


class InputLayers:
    """The inputs folder of a result. Files are named by content, so no run changes another's."""

    def __init__(
        self, home: Path, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self.home, self.context, self.feedback = home, context, feedback

    def study(self, settings: dict[str, Any]) -> Path:
        with self._scratch("study.toml") as path:
            path.write_text(study_text({"format_version": 1, **settings}), encoding="utf-8")
            return self.home / self._keep(path)

    def new_folder(self, stem: str) -> Path:
        """An empty folder, for files that the engine writes."""
        with self._scratch(stem):
            prefix = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
            folder = unused(self.home / FOLDER / prefix)
            folder.mkdir()
            return folder

    def file(self, source: Path) -> str:
        """Copy a file in. Returns the name that the study should give for it."""
        if not source.is_file():
            raise QgsProcessingException(f"There is no file {source}.")
        if source.stat().st_size > COPY_UP_TO_BYTES:
            return str(source.absolute())
        with self._scratch(source.name) as path:
            shutil.copyfile(source, path)
            return self._keep(path)

    def layer(
        self,
        name: str,
        source: QgsProcessingFeatureSource,
        columns: dict[str, str],
        marks: dict[str, str] | None = None,
    ) -> str:
        """Save the features that a source yields: the selection, with any unsaved edits.

        Only the fields in `columns` (new name to field) are saved, since lists of shelters hold
        phone numbers. Each of `marks` (new name to expression) becomes a column of yes and no.
        """
        if not source.sourceCrs().isValid():
            raise QgsProcessingException(
                f'The layer "{source.sourceName()}" has no coordinate system. '
                "Set one under Layer Properties > Source."
            )
        with self._scratch(f"{name}.gpkg") as path:
            self._write(path, source, columns, marks or {})
            # Without the time of writing, equal layers give equal files, and the cache is used.
            with closing(sqlite3.connect(path)) as database, database:
                database.execute(
                    "UPDATE gpkg_contents SET last_change = '2000-01-01T00:00:00.000Z'"
                )
            with closing(sqlite3.connect(path)) as database:
                database.execute("VACUUM")
            return self._keep(path)

    def _write(
        self,
        path: Path,
        source: QgsProcessingFeatureSource,
        columns: dict[str, str],
        marks: dict[str, str],
    ) -> None:
        fields = QgsFields()
        for column, field in columns.items():
            if source.fields().lookupField(field) < 0:
                raise QgsProcessingException(
                    f'The layer "{source.sourceName()}" has no field "{field}". '
                    f"It has: {', '.join(source.fields().names())}."
                )
            fields.append(QgsField(column, source.fields().field(field).type()))
        # Qt 5 and 6 name the text type differently; a memory layer knows which.
        text = QgsVectorLayer("None?field=text:string", "", "memory").fields().at(0).type()
        for column in (*marks, LIKENESS):
            fields.append(QgsField(column, text))
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName = "GPKG", path.stem
        options.layerOptions = ["SPATIAL_INDEX=NO"]
        writer = QgsVectorFileWriter.create(
            str(path),
            fields,
            QgsWkbTypes.Type.Unknown,
            source.sourceCrs(),
            self.context.transformContext(),
            options,
        )
        try:
            for feature in self._features(source, fields, columns, marks):
                if not writer.addFeature(feature):
                    raise QgsProcessingException(
                        f"Could not save {path.name}: {writer.lastError()}"
                    )
        finally:
            # This closes the file.
            del writer

    def _features(
        self,
        source: QgsProcessingFeatureSource,
        fields: QgsFields,
        columns: dict[str, str],
        marks: dict[str, str],
    ) -> Iterator[QgsFeature]:
        scope = QgsExpressionContext(self.context.expressionContext())
        scope.setFields(source.fields())
        tests = [QgsExpression(expression) for expression in marks.values()]
        unmatched = set(marks.values())
        # The engine repairs invalid polygons, where QGIS would stop or drop them.
        as_they_are = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        compared = [name for name in source.fields().names() if name.lower() != "fid"]
        seen: dict[str, int] = {}
        for original in source.getFeatures(QgsFeatureRequest(), as_they_are):
            if self.feedback.isCanceled():
                raise QgsProcessingException("Cancelled.")
            scope.setFeature(original)
            values = [original[field] for field in columns.values()]
            for test in tests:
                verdict = test.evaluate(scope)
                if test.hasParserError() or test.hasEvalError():
                    fault = test.parserErrorString() or test.evalErrorString()
                    raise QgsProcessingException(f"In the expression {test.expression()}: {fault}")
                if isinstance(verdict, str):
                    # Any text, even "no", would count as true.
                    raise QgsProcessingException(
                        f"The expression {test.expression()} gives text. Make it a comparison, "
                        f"such as {test.expression()} = '{verdict}'."
                    )
                values.append("yes" if verdict else "no")
                if verdict:
                    unmatched.discard(test.expression())
            likeness = seen.setdefault(repr([original[name] for name in compared]), len(seen))
            feature = QgsFeature(fields)
            feature.setAttributes([*values, f"kind {likeness}"])
            geometry = original.geometry()
            if not geometry.isNull():
                geometry.convertToStraightSegment()
                geometry.get().dropZValue()
                geometry.get().dropMValue()
                feature.setGeometry(geometry)
            yield feature
        if not seen:
            raise QgsProcessingException(
                f'The layer "{source.sourceName()}" has no features, or none is selected.'
            )
        for expression in unmatched:
            raise QgsProcessingException(
                f'No feature of "{source.sourceName()}" matches {expression}. Correct or clear it.'
            )

    @contextmanager
    def _scratch(self, name: str) -> Iterator[Path]:
        try:
            (self.home / FOLDER).mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.home / FOLDER, prefix=".") as folder:
                yield Path(folder) / name
        except OSError as error:
            raise QgsProcessingException(
                f"Cannot write to {self.home}: {error}. Choose another folder."
            ) from error

    def _keep(self, path: Path) -> str:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:10]
        stem, dot, suffixes = path.name.partition(".")
        name = f"{FOLDER}/{stem}-{digest}{dot}{suffixes}"
        # The user may have edited an earlier copy, or have it open.
        kept = self.home / name
        if not kept.is_file() or kept.read_bytes() != path.read_bytes():
            path.replace(kept)
        return name
