{% import "style.xml" as parts %}
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology|Labeling|Rendering" {{ parts.attributes(style) }}>
{{ parts.elements(style) }}
</qgis>
